// Real captures, damaged as networks and capture tools damage them.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Analysis } from "../../../src/analysis/analysis.ts";
import { buildReport } from "../../../src/analysis/report.ts";
import { analyse } from "../../../src/index.ts";
import { Reassembler } from "../../../src/input/capture/reassembler.ts";
import { mark } from "../../../src/wire/events.ts";
import { alarms, capture, diagnosis, errors, scratch, TRUTH } from "../../helpers/captures.ts";
import { ipv4, pcap, segmentsOf, split, tcp } from "../../helpers/pcap.ts";

const packetOf = (segment) => {
  const bytes = ipv4(tcp(segment));
  return {
    type: "packet",
    time: segment.time,
    linkType: 101,
    bytes,
    start: 0,
    end: bytes.length,
    wireLength: bytes.length,
  };
};

function reportOf(packets) {
  const analysis = new Analysis();
  let id = 0;
  const reassembler = new Reassembler(
    (event) => analysis.push(event),
    () => ++id,
  );
  for (const packet of packets) reassembler.push(packet);
  reassembler.finish();
  analysis.push(mark(packets.at(-1).time, "end"));
  return buildReport(analysis);
}

const analysed = (segments) => reportOf(segments.map(packetOf));
const HEALTHY = ["takeover", "durable-takeover", "backfill", "collections", "client-gocbcore"];

test.each(["takeover", "collections", "rollback", "takeover-aborted-late"])(
  "%s reads the same re-segmented, reordered, duplicated and wrapped",
  { tags: "long" },
  (name) => {
    const segments = segmentsOf(name);
    const expected = diagnosis(analysed(segments));
    const property = fc.property(fc.infiniteStream(fc.nat()), fc.integer(), (numbers, shift) => {
      const below = (limit) => Math.floor(numbers.next().value / 7) % limit;
      const pieces = segments.flatMap((segment) => {
        if (segment.payload.length < 2 || below(2)) return [segment];
        const halves = split(segment, 1 + below(segment.payload.length - 1));
        return [
          [halves[1], halves[0]],
          [halves[0], segment],
          [...halves, halves[0]],
          [halves[1], segment],
        ][below(4)];
      });
      // Only data changes places, and only with a close neighbour.
      for (let at = 1; at < pieces.length; at++) {
        const [a, b] = [pieces[at - 1], pieces[at]];
        if (
          below(4) === 0 &&
          !((a.flags | b.flags) & 7) &&
          a.from + a.to === b.from + b.to &&
          Math.abs(a.time - b.time) < 1000
        )
          pieces.splice(at - 1, 2, b, a);
      }
      expect(
        diagnosis(analysed(pieces.map((piece) => ({ ...piece, seq: piece.seq + shift, ack: piece.ack + shift })))),
      ).toEqual(expected);
    });
    fc.assert(property, { seed: 5, numRuns: 25, endOnFailure: true });
    expect(expected.frames).toBe(TRUTH[name].frames);
  },
);

test.each([31, 32])("sequence numbers may pass 2^%i in the middle of a stream", (bits) => {
  const segments = segmentsOf("backfill");
  const shift = 2 ** bits - segments[1].seq - 5000;
  expect(analysed(segments.map((each) => ({ ...each, seq: each.seq + shift, ack: each.ack + shift })))).toMatchObject({
    frames: TRUTH.backfill.frames,
    findings: [],
  });
});

describe.each(HEALTHY)("%s", (name) => {
  const packets = segmentsOf(name).map(packetOf);
  const known = alarms(reportOf(packets));
  const newAlarms = (report) => alarms(report).filter((code) => !known.includes(code) && code !== "bytes-missing");

  test("started at any packet blames no peer", { tags: "long" }, () => {
    for (let at = 0; at < packets.length; at++)
      expect(newAlarms(reportOf(packets.slice(at))), `from packet ${at}`).toEqual([]);
  });

  test("less any one packet blames no peer, and owns up to lost bytes", { tags: "long" }, () => {
    for (let at = 0; at < packets.length; at++) {
      const report = reportOf(packets.toSpliced(at, 1));
      expect(newAlarms(report), `without packet ${at}`).toEqual([]);
      expect(alarms(report).includes("bytes-missing"), `without packet ${at}`).toBe(report.frames < TRUTH[name].frames);
    }
  });

  test("in one direction only blames no peer", () => {
    for (const towardsServer of [true, false])
      expect(newAlarms(analysed(segmentsOf(name).filter(({ from, to }) => from > to === towardsServer)))).toEqual([]);
  });
});

test("a late join infers roles and streams, and still finds the takeovers", () => {
  const report = analysed(segmentsOf("takeover").slice(400));
  expect(report.connections.map(({ producer, other_leg }) => [producer, other_leg !== null]).sort()).toEqual([
    ["client", true],
    ["server", true],
  ]);
  expect(report.takeovers.map(({ vbucket, outcome }) => [vbucket, outcome])).toEqual(
    [1, 512, 3].map((vbucket) => [vbucket, "completed"]),
  );
});

test("a short snap length gets advice, and no blame", async () => {
  const report = await analyse(scratch("short", pcap(segmentsOf("takeover"), { snap: 128 })));
  expect(errors(report)).toEqual([]);
  expect(report.findings[0]).toMatchObject({ code: "bytes-missing", advice: expect.stringContaining("-s 0") });
});

test("reused ports make a new connection", () => {
  const first = segmentsOf("cut-after-marker");
  const again = first.map((each) => ({ ...each, time: each.time + 9e6, seq: each.seq + 777, ack: each.ack + 777 }));
  expect(analysed([...first, ...again]).connections.map(({ frames }) => frames)).toEqual([80, 80]);
});

describe("several inputs", () => {
  const segments = segmentsOf("takeover");
  const file = (part) => scratch("part", pcap(part));
  const whole = async () => diagnosis(await analyse(capture("takeover")));

  test("rotated files join up in any order", async () => {
    expect(
      diagnosis(await analyse([segments.slice(700), segments.slice(0, 333), segments.slice(333, 700)].map(file))),
    ).toEqual(await whole());
  });

  test("a leg from each node makes one view, and a connection captured on both counts once", async () => {
    const producerLeg = segments.filter(({ from, to }) => from === 11210 || to === 11210);
    const skewed = producerLeg.map((each) => ({ ...each, time: each.time + 30_000 }));
    const consumerLeg = segments.filter((each) => !producerLeg.includes(each));
    const report = await analyse([file(producerLeg), file(consumerLeg), file(skewed)]);
    const findings = report.findings.filter(({ code }) => code !== "clocks-differ");
    expect(diagnosis({ ...report, findings })).toEqual(await whole());
  });

  test("two machines' loopback connections with the same addresses stay apart", async () => {
    const other = segments.map((each) => ({
      ...each,
      time: each.time + 1,
      seq: each.seq + 2 ** 30,
      ack: each.ack + 2 ** 30,
    }));
    expect((await analyse([file(segments), file(other)])).frames).toBe(2 * TRUTH.takeover.frames);
  });
});
