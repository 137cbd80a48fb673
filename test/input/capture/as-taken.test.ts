// One real capture as people take it: tunnelled, across NAT, on two clocks, joined, and beside its recording.
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { alarms, capture, diagnosis, eventsOf, scratch, TRUTH } from "../../helpers/captures.ts";
import { wordsOf } from "../../helpers/cases.ts";
import { be, bytes, ipv4, pcap, segmentsOf } from "../../helpers/pcap.ts";
import { TUNNELS } from "../../helpers/tunnels.ts";

const segments = segmentsOf("takeover");
const original = await analyse(capture("takeover"));
const { frames } = TRUTH.takeover;
const file = (part, name = "a.pcap") => scratch(name, pcap(part));
const isServer = (port) => port === 11209 || port === 11210;
const later = (part, micros) => part.map((each) => ({ ...each, time: each.time + micros }));
const byTime = (...parts) => parts.flat().sort((a, b) => a.time - b.time);
const [early, late] = [segments.slice(0, segments.length / 2), segments.slice(segments.length / 2)];
const bounds = ({ takeovers }) => [...new Set(takeovers.map((each) => each.no_active_bound))];

test.each(Object.entries(TUNNELS))("%s", async (_name, tunnel) => {
  const report = await analyse(scratch("a", pcap(segments, { wrap: (body) => tunnel(ipv4(body)) })));
  expect(diagnosis(report)).toEqual(diagnosis(original));
});

function readdressed(segment, { client = "7f000001", server = "7f000001", shift = 0 }) {
  return isServer(segment.to)
    ? { ...segment, hosts: client + server, from: segment.from + shift }
    : { ...segment, hosts: server + client, to: segment.to + shift };
}

describe.each([
  ["DNAT", { server: "0a600009" }],
  ["SNAT", { client: "0a000001", shift: 100 }],
  ["DNAT and SNAT", { client: "0a000001", server: "0a600009", shift: 100 }],
])("across %s", (_name, translation) => {
  const copied = (part) => part.flatMap((each) => [each, { ...readdressed(each, translation), time: each.time + 1 }]);

  test("each connection counts once", async () => {
    expect(diagnosis(await analyse(file(copied(segments))))).toEqual(diagnosis(original));
  });

  test.each([0, 1])("also when joined late, %i packets into a pair", async (skip) => {
    const [report, alone] = [await analyse(file(copied(late).slice(skip))), await analyse(file(late))];
    expect([report.frames, report.connections.length]).toEqual([alone.frames, alone.connections.length]);
  });

  test("twins with sequence numbers of their own stay apart", async () => {
    const twin = (each) => ({ ...readdressed(each, translation), seq: each.seq + 5e7, ack: each.ack + 5e7 });
    expect((await analyse(file(byTime(segments, segments.map(twin))))).frames).toBe(2 * frames);
  });
});

describe("two hosts", () => {
  const onPort = (port) => segments.filter(({ from, to }) => from === port || to === port);
  const [producerPort, consumerPort] = [11210, 11209];

  test.each([5e3, -5e3, 3e6, -7200e6])("an offset of %i µs is corrected, in either order", async (offset) => {
    const source = onPort(producerPort).map((each) => ({ ...each, time: each.time + (isServer(each.to) ? 4 : -4) }));
    const paths = [capture("takeover"), file(later(source, offset))];
    const report = await analyse(paths);
    expect([report.frames, alarms(report), bounds(report)]).toEqual([frames, [], ["approximate"]]);
    expect(wordsOf(report)).toContain(offset > 0 ? "ahead of" : "behind");
    for (const [index, { no_active_ms }] of original.takeovers.entries())
      expect(report.takeovers[index].no_active_ms).toBeCloseTo(no_active_ms, 1);
    expect((await analyse(paths.toReversed())).findings).toEqual(report.findings);
  });

  test("with no packets in common, one leg gives a lower bound", async () => {
    const report = await analyse([file(onPort(consumerPort)), file(later(onPort(producerPort), -2000))]);
    expect(bounds(report)).toEqual(["at-least"]);
    expect(wordsOf(report)).toContain("cannot be compared");
  });

  test("rotated files, some empty, are one clock", async () => {
    const report = await analyse([file(late), scratch("none", ""), file([]), file(early)]);
    expect([report.frames, alarms(report), bounds(report)]).toEqual([frames, [], ["exact"]]);
    expect(wordsOf(report)).toContain("none: it is empty");
    expect(wordsOf(report)).not.toContain("clock");
  });
});

describe("files joined with cat", () => {
  const first = pcap(early);
  const second = pcap(late, { bigEndian: true, nanoseconds: true, linkType: 101, wrap: (body) => ipv4(body) });

  test.each([
    ["plain", [first, pcap([]), second]],
    ["gzipped", [gzipSync(first), gzipSync(second)]],
    ["gzipped, then plain", [gzipSync(first), second]],
    ["plain, then gzipped", [first, gzipSync(second)]],
  ])("%s", async (_name, parts) => {
    expect(diagnosis(await analyse(scratch("a", bytes(...parts))))).toEqual(diagnosis(original));
  });

  test("out of order, they draw a warning and no false alarm", async () => {
    const report = await analyse(scratch("a", bytes(second, first)));
    expect(wordsOf(report)).toContain("joined out of order");
    expect(alarms(report)).toEqual(["input-truncated"]);
  });
});

test("a folder is read, less what is no input", async () => {
  const folder = dirname(file(early));
  writeFileSync(join(folder, "b.pcap"), pcap(late));
  writeFileSync(join(folder, "notes.txt"), "what we saw");
  const report = await analyse(folder);
  expect([report.frames, alarms(report)]).toEqual([frames, []]);
  expect(wordsOf(report)).toContain("notes.txt: it is text");
});

describe("a capture beside a recording", () => {
  async function recorded(batches, options = {}) {
    const output = scratch("a.dcprec");
    await convert(batches, { output, ...options });
    return output;
  }

  test.each([
    ["all of it", segments],
    ["its start", early],
    ["its end", late],
  ])("converted from %s counts once", async (_name, part) => {
    const report = await analyse([capture("takeover"), await recorded(readInputs([file(part)]), { redact: true })]);
    expect([report.frames, alarms(report)]).toEqual([frames, []]);
  });

  test("of a proxy's two sides counts once", async () => {
    const proxied = (event) =>
      event.type === "open" ? { ...event, proxy: event.server.replace("127.0.0.1", "10.0.0.9") } : event;
    const recording = await recorded([(await eventsOf(capture("takeover"))).map(proxied)]);
    const front = segments.map((each) => readdressed(each, { server: "0a000009" }));
    const back = segments.map((each) => ({
      ...readdressed(each, { shift: 9 }),
      seq: each.seq + 5e7,
      ack: each.ack + 5e7,
    }));
    expect((await analyse([recording, file(byTime(front, later(back, 90)))])).frames).toBe(frames);
  });

  test("of the same ports at another time counts twice", async () => {
    const recording = await recorded(readInputs([file(later(segments, 600e6))]));
    expect((await analyse([capture("takeover"), recording])).frames).toBe(2 * frames);
  });
});

test.each([
  ["snoop", "736e6f6f7000000000000002"],
  ["Microsoft NetMon", "474d425500020100"],
  ["modified pcap", "34cdb2a102000400"],
])("%s is named, with the line that converts it", async (name, head) => {
  await expect(analyse(scratch("a b", bytes(head, be(0, 32))))).rejects.toThrow(
    new RegExp(`${name} format; convert it with: editcap -F pcapng '.*a b' '.*a b.pcapng'`),
  );
});

describe("a late start", () => {
  const unusualReply = bytes("81b2000014000000", be(20, 4), be(5, 12), be(4, 20));
  const sent = (payload) =>
    file([{ ...segments[0], from: 11210, to: 40000, flags: 0x18, options: undefined, payload }]);

  test("finds a run of unusual frames after a fragment", async () => {
    expect((await analyse(sent(bytes("6162636465", unusualReply, unusualReply)))).frames).toBe(2);
  });

  test("does not take one inside a document for a frame", async () => {
    expect((await analyse(sent(bytes("6162636465", unusualReply)))).frames).toBe(0);
  });
});
