// Taking the shipped captures apart into TCP segments, and writing segments back under other layers.
import { readFileSync } from "node:fs";

export const capture = (name) => `captures/${name}.pcap`;

/** The shipped captures are all Ethernet and IPv4, little-endian, in microseconds. */
export const segmentsOf = (name) => segmentsIn(readFileSync(capture(name)));

export function segmentsIn(file) {
  const segments = [];
  for (let at = 24; at < file.length; at += 16 + file.readUInt32LE(at + 8)) {
    const tcp = file.subarray(at + 16 + 34, at + 16 + file.readUInt32LE(at + 8));
    const time = file.readUInt32LE(at) * 1e6 + file.readUInt32LE(at + 4);
    segments.push({
      time,
      from: tcp.readUInt16BE(0),
      to: tcp.readUInt16BE(2),
      seq: tcp.readUInt32BE(4),
      ack: tcp.readUInt32BE(8),
      flags: tcp[13],
      window: tcp.readUInt16BE(14),
      options: tcp.subarray(20, (tcp[12] >> 4) * 4),
      hosts: file.toString("hex", at + 16 + 26, at + 16 + 34),
      payload: tcp.subarray((tcp[12] >> 4) * 4),
    });
  }
  return segments;
}

export const bytes = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === "string" ? Buffer.from(part, "hex") : part)));
export const be = (value, size) =>
  BigInt.asUintN(8 * size, BigInt(value))
    .toString(16)
    .padStart(2 * size, "0");

export const tcp = ({ from, to, seq, ack, flags, window = 0xffff, options = Buffer.alloc(0), payload }) =>
  bytes(
    be(from, 2),
    be(to, 2),
    be(seq, 4),
    be(ack, 4),
    be((20 + options.length) * 4, 1),
    be(flags, 1),
    be(window, 2),
    "00000000",
    options,
    payload,
  );
export const ipv4 = (body, { protocol = 6, length = 20 + body.length, hosts = "7f0000017f000001" } = {}) =>
  bytes("4500", be(length, 2), "0000400040", be(protocol, 1), "0000", hosts, body);
export const ipv6 = (body, next = 6) =>
  bytes("60000000", be(body.length, 2), be(next, 1), "40", be(1, 16), be(1, 16), body);
export const ethernet = (body, type = "0800") => bytes(be(0, 12), type, body);

export function pcap(
  segments,
  {
    linkType = 1,
    wrap = (body, { hosts }) => ethernet(ipv4(body, { hosts })),
    bigEndian = false,
    nanoseconds = false,
    snap = 262_144,
  } = {},
) {
  const number = (value, size = 4) => (bigEndian ? bytes(be(value, size)) : bytes(be(value, size)).reverse());
  const header = [
    number(nanoseconds ? 0xa1b23c4d : 0xa1b2c3d4),
    number(2, 2),
    number(4, 2),
    number(0, 8),
    number(snap),
    number(linkType),
  ];
  const records = segments.flatMap((segment) => {
    const packet = segment.raw ?? wrap(tcp(segment), segment);
    const kept = packet.subarray(0, snap);
    return [
      number(Math.floor(segment.time / 1e6)),
      number((segment.time % 1e6) * (nanoseconds ? 1000 : 1)),
      number(kept.length),
      number(packet.length),
      kept,
    ];
  });
  return Buffer.concat([...header, ...records]);
}

/** Cuts a segment's payload in two. */
export const split = (segment, at) => [
  { ...segment, flags: segment.flags & ~1, payload: segment.payload.subarray(0, at) },
  { ...segment, seq: segment.seq + at, payload: segment.payload.subarray(at) },
];
