// `watch -`, and `watch -i` as far as it goes without a capture. test/peers/watch.test.ts has the real tcpdump.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { alarms, capture, diagnosis, scratch, TRUTH } from "../../helpers/captures.ts";
import { dcpscope, start } from "../../helpers/cli.ts";
import { pcap, segmentsOf } from "../../helpers/pcap.ts";
import { until } from "../../helpers/sockets.ts";

const LONG = { tags: "long", timeout: 60_000 };

/** The capture up to the consumer's sleep of 6 s, and an hour ahead, as from a host whose clock is wrong. */
function untilTheStall() {
  const segments = segmentsOf("flow-control-stall");
  const shift = (Date.now() + 3_600_000) * 1000 - segments[0].time;
  const before = segments.filter(({ time }) => time - segments[0].time < 900_000);
  return pcap(before.map((segment) => ({ ...segment, time: segment.time + shift })));
}

test.each([
  ["takeover", (bytes) => bytes],
  ["flow-control-stall", gzipSync],
])("%s, poured in, gives the report of the file, and so do the parts of its recording", LONG, async (name, pack) => {
  const record = scratch("live.dcprec");
  const flags = ["--json", "--record", record, "--rotate-size", "8K", "--rotate-keep", "1000"];
  const run = await dcpscope(["watch", "-", ...flags], { input: pack(readFileSync(capture(name))) });
  const parts = readdirSync(dirname(record)).map((file) => join(dirname(record), file));
  const expected = diagnosis(await analyse(capture(name)));
  expect([run.code, expected.frames]).toEqual([0, TRUTH[name].frames]);
  expect(diagnosis(JSON.parse(run.stdout))).toEqual(expected);
  expect(parts.length).toBeGreaterThan(2);
  expect(diagnosis(await analyse(parts))).toEqual(expected);
});

test("a stall is found while the pipe is quiet, and a signal prints the report", LONG, async () => {
  const record = scratch("live.dcprec");
  const run = start(["watch", "-", "--json", "--metrics", "0", "--record", record]);
  run.child.stdin.write(untilTheStall());
  await until(() => /warning flow-control-stall|error flow-control-stall/.test(run.stderr));
  const metrics = await (await fetch(/metrics at (\S+)/.exec(run.stderr)[1])).text();
  expect(metrics).toMatch(/^dcpscope_stalled_connections 1$/m);
  await run.stop("SIGTERM");
  expect([run.code, alarms(JSON.parse(run.stdout))]).toEqual([0, expect.arrayContaining(["flow-control-stall"])]);
  expect(alarms(await analyse(record))).toContain("flow-control-stall");
});

test("a pipe that holds packets back is named, and its silence is no stall", LONG, async () => {
  const run = start(["watch", "-", "--json"]);
  run.child.stdin.write(untilTheStall().subarray(0, -10));
  await until(() => run.stderr.includes("Add -U to your tcpdump"));
  await run.stop();
  const report = JSON.parse(run.stdout);
  expect(alarms(report)).toEqual([]);
  expect(report.duration_ms).toBeLessThan(1000);
});

test("a file whose pipe stays open raises no alarm", LONG, async () => {
  const segments = segmentsOf("backfill");
  const firstClose = segments.findIndex(({ flags }) => flags & 0x05);
  const run = start(["watch", "-", "--json"]);
  run.child.stdin.write(pcap(segments.slice(0, firstClose)));
  await until(() => run.stderr.includes("the input may be a file"));
  expect(JSON.parse((await run.stop()).stdout).verdict).toBe("healthy");
});

test.each([
  [["watch"], "", /either -i INTERFACE/],
  [["watch", "a.pcap"], "", /to read a file, use view or report/],
  [["watch", "-", "--port", "11210"], "", /--port and --buffer need -i/],
  [["watch", "-", "--redact"], "", /--redact needs --record/],
  [["watch", "-"], "", /ended before a capture began/],
  [["watch", "-"], "sudo: a password is required\n", /not a pcap or pcapng: it starts with "sudo: a pass"/],
])("%j says what is wrong", async (words, input, message) => {
  expect(await dcpscope(words, { input })).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
});

test("a missing tcpdump is named, and leaves no recording behind", async () => {
  const folder = dirname(scratch("a"));
  const run = await dcpscope(["watch", "-i", "none0", "--record", join(folder, "a.dcprec")], { env: { PATH: folder } });
  expect(run).toMatchObject({ code: 2, stderr: expect.stringContaining("tcpdump is not installed") });
  expect(readdirSync(folder)).toEqual([]);
});
