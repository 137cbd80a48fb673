// One real capture rewritten in every format and under every link layer must give the same answer.
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { PcapReader } from "../../../src/input/capture/pcap-reader.ts";
import { PcapngReader } from "../../../src/input/capture/pcapng-reader.ts";
import { alarms, capture, diagnosis, framesOf, scratch, TRUTH } from "../../helpers/captures.ts";
import { be, bytes, ethernet, ipv4, ipv6, pcap, segmentsOf, tcp } from "../../helpers/pcap.ts";

const NAME = "takeover-aborted";
const segments = segmentsOf(NAME);
const original = await analyse(capture(NAME));
const udp = (port, body) =>
  ethernet(ipv4(bytes("c000", be(port, 2), be(8 + body.length, 2), "0000", body), { protocol: 17 }));

function pcapngSection(part, { bigEndian, resolution, ticks }) {
  const number = (value, size = 4) => (bigEndian ? bytes(be(value, size)) : bytes(be(value, size)).reverse());
  const block = (type, ...body) => {
    const content = Buffer.concat(body, Math.ceil(bytes(...body).length / 4) * 4);
    return bytes(number(type), number(content.length + 12), content, number(content.length + 12));
  };
  const link = (type) =>
    block(1, number(type, 2), number(0, 2), number(0), number(9, 2), number(1, 2), Buffer.of(resolution, 0, 0, 0));
  const packets = part.map((segment, index) => {
    const packet = index % 2 ? ipv4(tcp(segment)) : ethernet(ipv4(tcp(segment)));
    const time = ticks(BigInt(segment.time));
    return block(
      6,
      number(index % 2),
      number(time >> 32n),
      number(time),
      number(packet.length),
      number(packet.length),
      packet,
    );
  });
  return bytes(
    block(0x0a0d0d0a, number(0x1a2b3c4d), number(1, 2), number(0, 2), number(-1, 8)),
    link(1),
    block(0x0bad, number(7)),
    link(101),
    ...packets,
  );
}

const pcapng = bytes(
  pcapngSection(segments.slice(0, 150), { bigEndian: false, resolution: 9, ticks: (micros) => micros * 1000n }),
  pcapngSection(segments.slice(150), {
    bigEndian: true,
    resolution: 0x80 | 30,
    ticks: (micros) => (micros << 30n) / 1_000_000n + 1n,
  }),
);

const VARIANTS = {
  "big-endian": pcap(segments, { bigEndian: true }),
  nanoseconds: pcap(segments, { nanoseconds: true }),
  "big-endian nanoseconds, gzipped": gzipSync(pcap(segments, { bigEndian: true, nanoseconds: true })),
  "pcapng with two sections, two interfaces and odd resolutions": pcapng,
  "padded Ethernet": pcap(segments, { wrap: (body) => bytes(ethernet(ipv4(body)), "000000000000") }),
  "Q-in-Q": pcap(segments, { wrap: (body) => ethernet(ipv4(body), "88a80001810000020800") }),
  "Linux cooked v1": pcap(segments, { linkType: 113, wrap: (body) => bytes(be(0, 14), "0800", ipv4(body)) }),
  "Linux cooked v2 and IPv6 options": pcap(segments, {
    linkType: 276,
    wrap: (body) => bytes("86dd", be(0, 18), ipv6(bytes("0600000000000000", body), 60)),
  }),
  "BSD loopback": pcap(segments, { linkType: 0, wrap: (body) => bytes("1e000000", ipv6(body)) }),
  "raw IP": pcap(segments, { linkType: 101, wrap: ipv4 }),
  VXLAN: pcap(segments, { wrap: (body) => udp(4789, bytes("0800000000000100", ethernet(ipv4(body)))) }),
  "the zero lengths of offload": pcap(segments, { wrap: (body) => ethernet(ipv4(body, { length: 0 })) }),
  "other ports": pcap(segments.map((segment) => ({ ...segment, from: segment.from + 7, to: segment.to + 7 }))),
};

test.each(Object.entries(VARIANTS))("%s", async (_variant, file) => {
  const report = await analyse(scratch("no-extension", file));
  expect(diagnosis(report)).toEqual(diagnosis(original));
  expect([report.frames, report.start, report.duration_ms]).toEqual([
    TRUTH[NAME].frames,
    original.start,
    original.duration_ms,
  ]);
});

test.each([
  [PcapReader, VARIANTS.nanoseconds],
  [PcapngReader, pcapng],
])("%o reads the same in chunks of any size", (Reader, file) => {
  for (const size of [1, 7, 100, 4099]) {
    const times = [];
    const reader = new Reader(({ time }) => times.push(time));
    const lent = Buffer.alloc(size);
    for (let at = 0; at < file.length; at += size) reader.push(lent.subarray(0, file.copy(lent, 0, at)));
    expect([times, reader.leftover]).toEqual([segments.map(({ time }) => time), 0]);
  }
});

describe("other traffic", () => {
  const { time } = segments[0];
  const noise = [
    { time, raw: ethernet(Buffer.alloc(28), "0806") },
    { time, raw: udp(53, Buffer.alloc(20)) },
    { time, from: 50_000, to: 8091, seq: 1, ack: 1, flags: 0x18, payload: Buffer.from("GET /pools HTTP/1.1\r\n\r\n") },
    { time, from: 50_001, to: 443, seq: 1, ack: 1, flags: 0x18, payload: bytes("1703030010", be(0, 16)) },
  ];

  test("is counted, and raises no alarm beside DCP", async () => {
    const report = await analyse(scratch("mixed", pcap([...noise, ...segmentsOf("backfill")])));
    expect([report.frames, report.connections.length, alarms(report)]).toEqual([TRUTH.backfill.frames, 1, []]);
    expect(report.findings.map(({ message }) => message).join()).toMatch(
      /HTTP on port 8091.*TLS on port 443.*1 ARP; 1 UDP/,
    );
  });

  test("is named when there is no DCP", async () => {
    expect((await analyse(scratch("none", pcap(noise.slice(0, 3))))).findings).toContainEqual(
      expect.objectContaining({ code: "no-dcp", message: expect.stringContaining("HTTP on port 8091") }),
    );
  });

  test("TLS points to the proxy", async () => {
    expect((await analyse(capture("tls"))).findings[0]).toMatchObject({
      code: "tls-encrypted",
      advice: expect.stringContaining("dcpscope proxy"),
    });
  });
});

describe("bad input", () => {
  const whole = readFileSync(capture(NAME));

  test.each([
    ["pcap", whole],
    ["pcapng", pcapng],
    ["gzip", gzipSync(whole)],
    ["recording", readFileSync("test/fixtures/version-1.dcprec")],
  ])("a cut-off %s is read up to the cut", async (_format, file) => {
    const cut = scratch("cut", file.subarray(0, Math.floor(file.length * 0.6) | 1));
    const frames = await framesOf(cut);
    expect(frames.length).toBeGreaterThan(80);
    expect(frames).toEqual((await framesOf(scratch("whole", file))).slice(0, frames.length));
    expect(alarms(await analyse(cut))).toEqual(["input-truncated"]);
  });

  test.each([
    ["", /it is empty/],
    ["80 5b 00 00\n", /it is text/],
    [bytes("504b0304", be(0, 200)), /zip archive/],
    [gzipSync("hello\n"), /it is text/],
    [bytes("1f8b0800", be(-1, 200)), /gzip stream is corrupt/],
    [bytes(whole.subarray(0, 4), "09000400", whole.subarray(8)), /version 9\.4/],
    [bytes(whole.subarray(0, 32), "ffffff7f", whole.subarray(36)), /over the limit of 16777216/],
  ])("a foreign file is refused with its cause (%#)", async (contents, cause) => {
    await expect(analyse(scratch("foreign", contents))).rejects.toThrow(cause);
  });
});
