// "Healthy" is said only of a view that could have shown a fault, and no loss of the view is blamed on a peer.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Dialogue, opened, streaming } from "../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { CHECKS } from "../../src/analysis/checks/index.ts";
import { analyse } from "../../src/index.ts";
import { alarms, capture, framesOf, scratch } from "../helpers/captures.ts";
import { CASES, casePath } from "../helpers/cases.ts";

const NOOPS = { controls: { enable_noop: "true", set_noop_interval: "20" } };
const HEALTHY_CAPTURES = [
  "takeover",
  "durable-takeover",
  "backfill",
  "client-gocbcore",
  "client-gomemcached",
  "client-pydcp",
].map(capture);

/** A little-endian pcap in microseconds, as its header and its records. */
function recordsOf(path) {
  const stored = readFileSync(path);
  const file = path.endsWith(".gz") ? gunzipSync(stored) : stored;
  const records = [];
  for (let at = 24; at < file.length; at += records.at(-1).length)
    records.push(file.subarray(at, at + 16 + file.readUInt32LE(at + 8)));
  return {
    records,
    write: (kept, name = "part.pcap") => scratch(name, Buffer.concat([file.subarray(0, 24), ...kept])),
  };
}
const portsOf = (record) => record.readUInt16BE(16 + 34) + record.readUInt16BE(16 + 36);
const timeOf = (record) => record.readUInt32LE(0) * 1e3 + record.readUInt32LE(4) / 1e3;

test.each(HEALTHY_CAPTURES)("%s is healthy", async (path) => {
  expect(await analyse(path)).toMatchObject({ verdict: "healthy", doubts: [] });
});

test.each([
  ["no DCP connection", () => new Dialogue().ask("get", { key: "doc" }), /data port/],
  ["a consumer that has only just opened", () => opened(), /longer/],
  [
    "a late start",
    () => new Dialogue({ midstream: true }).marker(0, 1).mutations(1).consumer("buffer_ack"),
    /reconnect/,
  ],
  ["a quiet feed without noops", () => streaming().wait(30), /noops on/],
  ["a noop that is late", () => streaming(NOOPS).wait(20).producer("noop").answer("noop").wait(35), /longer/],
  ["a first noop that is late", () => streaming(NOOPS).wait(35), /longer/],
  ["a stream that has just been lost", () => streaming().end("state_changed"), /longer/],
  [
    "a request that has waited a while",
    () => streaming().consumer("stream_request", {}, { vbucket: 6 }).wait(3),
    /longer/,
  ],
])("%s is inconclusive, and says what to capture", (_view, play, advice) => {
  expect(play().report()).toMatchObject({
    verdict: "inconclusive",
    doubts: [{ advice: expect.stringMatching(advice) }],
  });
});

test("an idle feed whose first noop is not yet due is healthy", () => {
  const minutesApart = { controls: { enable_noop: "true", set_noop_interval: "180" } };
  expect(streaming(minutesApart).wait(170).report().verdict).toBe("healthy");
});

test("a stream that was lost at the last moment has not been waited for", () => {
  expect(streaming().end("state_changed").report().summary).toMatch(/^"feed" has just lost its stream of vBucket 5/);
});

test("an idle feed between two noops is healthy", () => {
  expect(streaming(NOOPS).wait(20).producer("noop").answer("noop").wait(19).report().verdict).toBe("healthy");
});

describe("joined after its first item", () => {
  const joined = async (name) => {
    const first = (await framesOf(capture(name))).find((frame) => frame.name === "mutation");
    const { records, write } = recordsOf(capture(name));
    return analyse(write(records.filter((record) => timeOf(record) > Date.parse(first.time) + 1)));
  };

  test.each([
    ["flow-control-stall", "flow-control-stall"],
    ["noop-unanswered", "noop-unanswered"],
    ["takeover-stuck", "takeover-slow"],
    ["never-reopened", "stream-not-reopened"],
    ["rollback-loop", "rollback-loop"],
    ["range-error", "stream-refused"],
    ["cut-after-marker", "snapshot-cut"],
    ["takeover-aborted", "takeover-aborted"],
    ["takeover-aborted-late", "takeover-aborted"],
  ])("%s is still %s", async (name, code) => {
    expect(alarms(await joined(name))).toEqual([code]);
  });

  test("a stall says that its window is inferred", async () => {
    expect((await joined("flow-control-stall")).findings[0]).toMatchObject({
      message: expect.stringContaining("dcpscope infers"),
      details: { inferred: true },
    });
  });
});

describe("no peer is blamed for what the capture lacks", { tags: "long" }, () => {
  const quiet = CASES.flatMap(({ inputs, expect: expected, healthy_twin: twin }) => [
    ...(expected.quiet ? inputs : []),
    ...(twin ? [twin] : []),
  ]);
  const ofTheView = CHECKS.filter(({ kind }) => kind === "view").map(({ code }) => code);
  const share = fc.integer({ min: 0, max: 1000 }).map((part) => part / 1000);
  const damage = fc.record({
    ends: fc.tuple(fc.oneof(fc.constant(0), share), fc.oneof(fc.constant(1), share)),
    lost: fc.array(share, { maxLength: 6 }),
  });

  // Only its name shows that the consumer of node-local-consumer may let a vBucket go, and a late start hides that.
  test.each([
    ...HEALTHY_CAPTURES,
    ...quiet.filter((file) => !/^(file-fragment|node-local-consumer)/.test(file)).map(casePath),
  ])("%s", async (path) => {
    const { records, write } = recordsOf(path);
    const place = (part) => Math.floor(part * records.length);
    const property = fc.asyncProperty(damage, async ({ ends, lost }) => {
      const [from, to] = ends.map(place).sort((a, b) => a - b);
      const part = records.slice(from, to + 1);
      // Nothing can show the loss of a connection's last packets, which would be a true silence.
      const shows = (record) =>
        part
          .slice(part.indexOf(record))
          .some((later) => portsOf(later) === portsOf(record) && !dropped.includes(later));
      const dropped = lost.map((each) => records[place(each)]);
      const kept = part.filter((record) => !dropped.includes(record) || !shows(record));
      const { findings } = await analyse(write(kept));
      expect(findings.filter(({ code, severity }) => severity !== "note" && !ofTheView.includes(code))).toEqual([]);
    });
    await fc.assert(property, {
      seed: Number(process.env.SEED ?? 1),
      numRuns: Number(process.env.RUNS ?? 25),
      endOnFailure: true,
    });
  });

  test.each(["takeover", "durable-takeover"])("%s with a third of its packets lost blames nobody", async (name) => {
    const { records, write } = recordsOf(capture(name));
    const last = new Set(new Map(records.map((record) => [portsOf(record), record])).values());
    const property = fc.asyncProperty(fc.noBias(fc.infiniteStream(fc.noBias(fc.nat(2)))), async (dice) => {
      const { findings } = await analyse(write(records.filter((record) => dice.next().value > 0 || last.has(record))));
      expect(findings.filter(({ code, severity }) => severity !== "note" && !ofTheView.includes(code))).toEqual([]);
    });
    await fc.assert(property, { seed: 1, numRuns: Number(process.env.RUNS ?? 40), endOnFailure: true });
  });

  test("a capture that stops before another does not make its connections silent", async () => {
    const short = recordsOf(casePath("producer-goes-silent-ok.pcap"));
    const start = timeOf(short.records[0]);
    const stopped = short.write(short.records.filter((record) => timeOf(record) < start + 50_000));
    const later = recordsOf(casePath("to-latest-never-ends-ok.pcap"));
    const otherPort = later.records.map((record) =>
      Buffer.from(record.toString("hex").replaceAll("a02a2bca", "a02c2bca").replaceAll("2bcaa02a", "2bcaa02c"), "hex"),
    );
    const report = await analyse([stopped, later.write(otherPort)]);
    expect([report.connections.length, alarms(report)]).toEqual([2, []]);
  });
});

test("live, a silence is raised with no traffic, and clears when it ends", () => {
  const dialogue = streaming(NOOPS);
  const analysis = new Analysis({ bounded: true });
  const at = (seconds) => {
    for (const event of dialogue.events.splice(0)) analysis.push(event);
    const { findings, verdict } = analysis.assess(dialogue.wait(seconds).clock.now, { live: true });
    return [verdict, ...findings.map(({ code, severity }) => `${severity} ${code}`)];
  };
  expect(at(1)).toEqual(["healthy"]);
  expect(at(60)).toEqual(["needs-attention", "warning producer-silent"]);
  dialogue.producer("noop").answer("noop");
  expect(at(1)).toEqual(["healthy", "note producer-silent"]);
  expect(analysis.assess().verdict).toBe("needs-attention");
});
