import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { opened, streaming } from "../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../src/index.ts";
import { PcapngWriter } from "../../../src/recording/pcapng-writer.ts";
import { capture, PASSWORDS, scratch, TRUTH } from "../../helpers/captures.ts";
import { dcpscope, jsonLines, start } from "../../helpers/cli.ts";
import { until } from "../../helpers/sockets.ts";

function saved(dialogue) {
  const blocks = [];
  const writer = new PcapngWriter((bytes) => blocks.push(bytes));
  for (const event of dialogue.finished()) writer.push(event);
  return scratch("dialogue.pcapng", Buffer.concat(blocks));
}

test("with no terminal, demo prints the report, and its recording has the captures' moves and their one fault", async () => {
  const cwd = dirname(scratch("x"));
  const { code, stdout } = await dcpscope(["demo"], { cwd });
  expect([code, stdout]).toEqual([
    0,
    // The live feed may have printed the finding first.
    expect.stringMatching(/^Needs attention.*rollback-loop.* 1 +completed.* 512 +completed.* 3 +completed/ms),
  ]);
  const { findings, takeovers } = await analyse(join(cwd, readdirSync(cwd)[0]));
  expect(findings).toMatchObject([{ code: "rollback-loop", vbuckets: [5, 130, 877], count: 18 }]);
  expect(takeovers.map(({ vbucket }) => vbucket)).toEqual([1, 512, 3]);
});

describe("report", () => {
  test("leads with the verdict and the cause, and is what a bare input gives off a terminal", {
    tags: "long",
  }, async () => {
    const { stdout } = await dcpscope([capture("takeover-aborted-late")]);
    expect(stdout).toMatch(
      /^Broken: The move of vBucket \d+ was aborted.*\n1 error.*\n\nerror takeover-aborted.*\nTakeovers.*\nConnections/s,
    );
  });

  test.each([
    ["takeover", "warning", 0],
    ["rollback-loop", "error", 0],
    ["rollback-loop", "warning", 1],
    ["takeover-aborted-late", "warning", 1],
  ])("%s with --fail-on %s exits %i", async (name, level, code) => {
    expect((await dcpscope(["report", capture(name), "--fail-on", level])).code).toBe(code);
  });

  test("1024 vBuckets fold into one screen, and --verbose lists them all", { tags: "long" }, async () => {
    const dialogue = opened();
    for (let vbucket = 0; vbucket < 1024; vbucket++) {
      const stream = { vbucket, opaque: vbucket };
      dialogue.request({ vbucket, flags: Number(vbucket < 300), status: vbucket > 500 && vbucket % 2 ? 7 : 0 });
      for (const state of vbucket < 300 ? ["pending", "active"] : [])
        dialogue.producer("set_vbucket_state", { state }, stream).answer("set_vbucket_state", 0, stream);
    }
    const path = saved(dialogue);
    const { stdout } = await dcpscope(["report", path]);
    expect(stdout).toContain("300 completed");
    const [story] = /What happened\n.*?\n\n/s.exec(stdout);
    expect(story.split("\n").length).toBeLessThan(15);
    expect(stdout.replace(story, "").split("\n").length).toBeLessThan(25);
    expect((await dcpscope(["report", path, "--verbose"])).stdout).toMatch(/^ +1022 +0 /m);
  });
});

describe("dump", () => {
  test("--json has the documented keys, and takes a gzipped pipe", { tags: "long" }, async () => {
    const frames = jsonLines(
      (await dcpscope(["dump", "--json", "-"], { input: gzipSync(readFileSync(capture("takeover"))) })).stdout,
    );
    expect(frames).toHaveLength(TRUTH.takeover.frames);
    expect(frames.find(({ name }) => name === "set_vbucket_state")).toEqual({
      frame: expect.any(Number),
      time: expect.stringMatching(/^2026-12-20T00:36:18\.\d{6}Z$/),
      connection: 2,
      from: "server",
      dialect: "dcp",
      name: "set_vbucket_state",
      response: false,
      magic: 0x80,
      opcode: 0x5b,
      length: 25,
      vbucket: 1,
      opaque: "0x10000000",
      cas: "0",
      datatype: 0,
      key: null,
      collection: null,
      stream_id: null,
      fields: { state: "pending" },
      problems: [],
      notes: [],
    });
  });

  test("a pipe is shown as it arrives", { tags: "long" }, async () => {
    const run = start(["dump", "-", "--filter", 'name == "open" and not response']);
    run.child.stdin.write(readFileSync(capture("backfill")).subarray(0, 5000));
    await until(() => run.stdout.includes("orchard-backfill"));
    expect([run.code, run.stdout.trim().split("\n").length]).toEqual([null, 1]);
  });

  test("a closed pipe is quiet", { tags: "long" }, async () => {
    const run = start(["dump", "--json", capture("takeover")]);
    run.child.stdout.destroy();
    expect(await run.done).toMatchObject({ code: 0, stderr: "" });
  });

  test("a cut-off file is read up to the cut and reported, with exit 0", { tags: "long" }, async () => {
    expect(await dcpscope(["dump", scratch("cut", readFileSync(capture("takeover")).subarray(0, 9000))])).toMatchObject(
      { code: 0, stdout: expect.stringContaining("hello"), stderr: expect.stringContaining("is cut off") },
    );
  });
});

test.each([[["dump"]], [["dump", "--json"]]])("%j shows a password only with --keep-secrets", async (words) => {
  expect((await dcpscope([...words, capture("takeover")])).stdout).not.toContain(PASSWORDS[0]);
  expect((await dcpscope([...words, capture("takeover"), "--keep-secrets"])).stdout).toContain(PASSWORDS[0]);
});

test.each([[["dump"]], [["dump", "--json"]], [["report", "--verbose"]], [["report", "--json"]]])(
  "%j lets no escape from the wire through",
  { tags: "long" },
  async (words) => {
    const nasty = "a\x1b[2J\u009b\u202e\nb";
    const { stdout } = await dcpscope([
      ...words,
      saved(streaming({ name: nasty }).item("mutation", 1, nasty, { value: nasty })),
    ]);
    expect(stdout).toContain("[2J");
    expect(["\x1b", "\u009b", "\u202e", "\nb"].filter((sequence) => stdout.includes(sequence))).toEqual([]);
  },
);

test("decode prints the tree beside the bytes, from arguments or from UTF-16 on a pipe", { tags: "long" }, async () => {
  const hex = "80 5b 00 00 01 00 00 07 00 00 00 01 de ad be ef 00 00 00 00 00 00 00 00 03";
  const { stdout } = await dcpscope(["decode", ...hex.split(" ")]);
  expect(stdout).toMatch(/ 6 {2}00 07 +vbucket: 7\n.* 24 {2}03 +state: pending/s);
  expect((await dcpscope(["decode", "-"], { input: Buffer.from(`\ufeff${hex}\r\n`, "utf16le") })).stdout).toBe(stdout);
});

test("replay with no terminal keeps the pace, then prints the report", { tags: "long" }, async () => {
  const started = performance.now();
  const { stdout } = await dcpscope(["replay", capture("noop-unanswered"), "--speed", "10"]);
  expect(stdout).toMatch(/Needs attention: .*\n1 warning/s);
  expect(performance.now() - started).toBeGreaterThan(1400);
});

test("replay with no terminal prints a finding while its wait is still open", { tags: "long" }, async () => {
  const run = start(["replay", saved(streaming().producer("noop").wait(36_000).hangUp()), "--speed", "100"]);
  await until(() => /Z warning noop-unanswered.*idle\s+timeout/s.test(run.stdout));
  expect(run.code).toBe(null);
});

test.each([
  [["report", "missing.pcap"], "no such file"],
  [["report", "README.md"], "it is text"],
  [["report", ".ci"], "nothing to read in .ci"],
  [["report", "-"], "it is empty"],
  [["reprot", "x"], 'did you mean "report"'],
  [["report", "x", "--fail-on", "never"], "error, warning"],
  [["decode", "80 5g"], "is not hex"],
  [["decode", "4745"], "not a known magic"],
  [["convert", capture("tls"), "-o", "out.txt"], ".dcprec or .pcapng"],
  [
    ["convert", "test/fixtures/version-1.dcprec", "-o", "test/fixtures/../fixtures/version-1.dcprec", "--force"],
    "also an input",
  ],
  [["proxy", "--listen", "99999", "--upstream", "127.0.0.1:1"], "is not [HOST:]PORT"],
  [["proxy", "--listen", "0", "--listen", "0", "--upstream", "127.0.0.1:1"], "one --upstream for each --listen"],
  [["proxy", "--listen", "0", "--upstream", "127.0.0.1:1", "--record", "README.md"], "already exists"],
  [
    ["proxy", "--listen", "0", "--upstream", "127.0.0.1:1", "--tls-cert", "README.md", "--tls-key", "README.md"],
    "TLS certificate",
  ],
  [["replay", capture("tls"), "--listen", "0"], "no DCP stream"],
  [["replay", capture("tls"), "--speed", "0"], "above 0"],
])("%j is one line that names the cause, and exit 2", { tags: "long" }, async (words, cause) => {
  const { code, stdout, stderr } = await dcpscope(words);
  expect([code, stdout, stderr]).toEqual([2, "", expect.stringMatching(/^dcpscope: .*\n$/)]);
  expect(stderr).toContain(cause);
});

test("a mistake in a filter is pointed at", { tags: "long" }, async () => {
  const { code, stderr } = await dcpscope(["dump", capture("tls"), "--filter", "frame > 1 and vbuckt"]);
  expect([code, ...stderr.split("\n").slice(1, 3)]).toEqual([2, "  frame > 1 and vbuckt", "                ^"]);
});

test.each(["view", "report", "dump", "decode", "proxy", "replay", "convert", "demo"])(
  "%s --help has examples",
  async (command) => {
    expect(await dcpscope([command, "--help"])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(`Examples:\\n.*dcpscope ${command}`),
    });
  },
);
