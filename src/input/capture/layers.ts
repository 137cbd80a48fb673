// Peels link, tunnel and IP layers off a packet, down to its TCP segment. Checksums are ignored,
// because offload leaves them wrong in most captures.

import { EMPTY } from "../../../dissectors/frame.ts";
import { readI32, readU8, readU16 } from "../../../dissectors/integers.ts";
import { EtherType, ICMP_HEADER_BYTES, Icmp, Icmp6, Protocol, Tcp } from "../../wire/tcp-ip.ts";
import type { Packet } from "../format-reader.ts";

/** IPv4 as a signed integer, IPv6 as 32 hex digits: cheap to compare, and formatted only once per connection. */
export type Host = number | string;

export interface Segment {
  time: number;
  sourceHost: Host;
  sourcePort: number;
  targetHost: Host;
  targetPort: number;
  /** Signed 32-bit, so that subtraction works across the wrap. */
  seq: number;
  ack: number;
  flags: number;
  /** As written, before scaling. */
  window: number;
  /** The sender's TCP time stamp, where it stands first as it does after the handshake; else 0. */
  stamp: number;
  /** The latest block of a selective acknowledgement: bytes that arrived beyond a hole. */
  sack: { start: number; end: number } | null;
  /** What a SYN offers. */
  options: SynOptions | null;
  payload: Buffer;
  /** Payload bytes that the snap length cut off. */
  missing: number;
  /** These two tell the copies of a packet apart. IPv6 has no ID, which reads as 0. */
  ttl: number;
  ipId: number;
  /** Set if this is only the quotation in an ICMP error. Its flags are 0 if the quotation stops short of them. */
  bounced: "refused" | "unreachable" | null;
}

export interface SynOptions {
  mss: number | null;
  scale: number | null;
  timestamps: boolean;
}

const nextOption = (bytes: Buffer, at: number): number =>
  at + (bytes[at] === 1 ? 1 : Math.max(2, readU8(bytes, at + 1)));

function sackOption(bytes: Buffer, start: number, end: number): Segment["sack"] {
  for (let at = start; at + 10 <= end && bytes[at] !== 0; at = nextOption(bytes, at))
    if (bytes[at] === 5) return { start: readI32(bytes, at + 2), end: readI32(bytes, at + 6) };
  return null;
}

function synOptions(bytes: Buffer, start: number, end: number): SynOptions {
  const options: SynOptions = { mss: null, scale: null, timestamps: false };
  for (let at = start; at + 1 < end && bytes[at] !== 0; at = nextOption(bytes, at)) {
    if (bytes[at] === 2 && at + 4 <= end) options.mss = readU16(bytes, at + 2);
    if (bytes[at] === 3 && at + 3 <= end) options.scale = Math.min(14, readU8(bytes, at + 2));
    if (bytes[at] === 8) options.timestamps = true;
  }
  return options;
}

/** A segment, or what kind of packet it was instead. */
export type Peeled = Segment | string;

const VLAN_TAGS = [0x8100, 0x88a8, 0x9100];
const VXLAN_PORTS = [4789, 8472];
const GENEVE_PORT = 6081;
/** What a tunnel may carry, beside the EtherTypes. */
const Carried = { ethernet: 0x6558, erspan: 0x88be, erspan3: 0x22eb } as const;
const Gre = { checksum: 0x8000, routing: 0x4000, key: 0x2000, sequence: 0x1000, version: 7 } as const;
/** Two no-ops, then the kind and length of a time stamp. */
const STAMP_OPTION = 0x0101080a;
const IPV6_OPTION_HEADERS = [0, 43, 60];
const MAX_TUNNELS = 4;
const CUT_HEADER = "cut inside their headers (capture with -s 0)";
const FRAGMENT = "IP fragments";
export const NOT_TCP = "IP but neither TCP nor UDP";

export function peel(packet: Packet): Peeled {
  const { bytes, start, linkType } = packet;
  switch (linkType) {
    case 1:
      return ethernet(packet, start, 0);
    // BSD loopback numbers its families differently on each system, so the IP version decides.
    case 0:
    case 108:
      return ip(packet, start + 4, 0);
    case 12:
    case 14:
    case 101:
    case 228:
    case 229:
      return ip(packet, start, 0);
    case 113:
      return etherPayload(packet, readU16(bytes, start + 14), start + 16, 0);
    case 276:
      return etherPayload(packet, readU16(bytes, start), start + 20, 0);
    default:
      return `of link type ${linkType}, which is not supported`;
  }
}

const ethernet = (packet: Packet, at: number, tunnels: number): Peeled =>
  etherPayload(packet, readU16(packet.bytes, at + 12), at + 14, tunnels);

function etherPayload(packet: Packet, firstType: number, start: number, tunnels: number): Peeled {
  const { bytes } = packet;
  let type = firstType;
  let at = start;
  for (; type !== EtherType.ipv4 && at < packet.end && VLAN_TAGS.includes(type); at += 4) type = readU16(bytes, at + 2);
  if (at > packet.end) return CUT_HEADER;
  if (type === EtherType.ipv4 || type === EtherType.ipv6) return ip(packet, at, tunnels);
  if (type !== EtherType.mpls) return type === EtherType.arp ? "ARP" : "not IP";
  while (at < packet.end && !(readU8(bytes, at + 2) & 1)) at += 4;
  return ip(packet, at + 4, tunnels);
}

/** Segmentation offload leaves a length of 0, which means "the rest of the packet". */
const wireEnd = (packet: Packet): number => Math.max(packet.start + packet.wireLength, packet.end);

function ip(packet: Packet, start: number, tunnels: number): Peeled {
  const { bytes } = packet;
  if (start + 20 > packet.end) return CUT_HEADER;
  if (tunnels > MAX_TUNNELS) return "in too many tunnels";
  const version = readU8(bytes, start) >> 4;
  if (version === 6) return ipv6(packet, start, tunnels);
  if (version !== 4) return "not IP";
  const headerLength = (readU8(bytes, start) & 15) * 4;
  if (headerLength < 20) return "with a malformed IP header";
  if (readU16(bytes, start + 6) & 0x3fff) return FRAGMENT;
  const length = readU16(bytes, start + 2);
  const end = length === 0 ? wireEnd(packet) : start + length;
  return transport(
    packet,
    start,
    readU8(bytes, start + 9),
    start + headerLength,
    end,
    readI32(bytes, start + 12),
    readI32(bytes, start + 16),
    tunnels,
  );
}

function ipv6(packet: Packet, start: number, tunnels: number): Peeled {
  const { bytes } = packet;
  let next = readU8(bytes, start + 6);
  let at = start + 40;
  while (at < packet.end && (IPV6_OPTION_HEADERS.includes(next) || next === Protocol.authentication)) {
    const size = next === Protocol.authentication ? (readU8(bytes, at + 1) + 2) * 4 : (readU8(bytes, at + 1) + 1) * 8;
    next = readU8(bytes, at);
    at += size;
  }
  if (at > packet.end) return CUT_HEADER;
  if (next === Protocol.fragment) return FRAGMENT;
  const length = readU16(bytes, start + 4);
  const end = length === 0 ? wireEnd(packet) : start + 40 + length;
  return transport(
    packet,
    start,
    next,
    at,
    end,
    bytes.toString("hex", start + 8, start + 24),
    bytes.toString("hex", start + 24, start + 40),
    tunnels,
  );
}

const carried = (packet: Packet, type: number, at: number, tunnels: number): Peeled =>
  type === Carried.ethernet ? ethernet(packet, at, tunnels) : etherPayload(packet, type, at, tunnels);

function udp(packet: Packet, at: number, tunnels: number): Peeled {
  const { bytes } = packet;
  if (at + 16 > packet.end) return "UDP";
  const port = readU16(bytes, at + 2);
  if (VXLAN_PORTS.includes(port)) return ethernet(packet, at + 16, tunnels);
  // Geneve opens with version 0 and the length of its options, in words.
  const words = readU8(bytes, at + 8);
  return port === GENEVE_PORT && words < 64
    ? carried(packet, readU16(bytes, at + 10), at + 16 + 4 * words, tunnels)
    : "UDP";
}

function gre(packet: Packet, start: number, tunnels: number): Peeled {
  const { bytes } = packet;
  if (start + 4 > packet.end) return CUT_HEADER;
  const flags = readU16(bytes, start);
  const type = readU16(bytes, start + 2);
  if (flags & (Gre.routing | Gre.version)) return "in a kind of GRE that is not supported";
  const at = start + 4 + (flags & Gre.checksum ? 4 : 0) + (flags & Gre.key ? 4 : 0) + (flags & Gre.sequence ? 4 : 0);
  // ERSPAN I has neither a sequence number nor a header of its own.
  if (type === Carried.erspan) return ethernet(packet, flags & Gre.sequence ? at + 8 : at, tunnels);
  if (type !== Carried.erspan3) return carried(packet, type, at, tunnels);
  if (at + 12 > packet.end) return CUT_HEADER;
  // The header ends with the frame type, 2 for bare IP, and a flag for a platform's own 8 bytes.
  const last = readU16(bytes, at + 10);
  return (((last >> 10) & 31) === 2 ? ip : ethernet)(packet, at + (last & 1 ? 20 : 12), tunnels);
}

/** An error that says that a packet did not arrive, as the SYN that it quotes. */
function icmp(packet: Packet, at: number, codes: typeof Icmp | typeof Icmp6): Peeled {
  const { bytes } = packet;
  const quoted = at + ICMP_HEADER_BYTES;
  const wide = codes === Icmp6;
  const tcpAt = quoted + (wide ? 40 : (readU8(bytes, quoted) & 15) * 4);
  const code = readU8(bytes, at + 1);
  if (tcpAt < quoted + 20 || tcpAt + 8 > packet.end) return NOT_TCP;
  if (readU8(bytes, at) !== codes.unreachable || code === codes.tooBig) return NOT_TCP;
  const flags = tcpAt + 14 <= packet.end ? readU8(bytes, tcpAt + 13) & (Tcp.syn | Tcp.ack) : null;
  if (readU8(bytes, quoted + (wide ? 6 : 9)) !== Protocol.tcp || (flags ?? Tcp.syn) !== Tcp.syn) return NOT_TCP;
  return {
    time: packet.time,
    sourceHost: wide ? bytes.toString("hex", quoted + 8, quoted + 24) : readI32(bytes, quoted + 12),
    sourcePort: readU16(bytes, tcpAt),
    targetHost: wide ? bytes.toString("hex", quoted + 24, quoted + 40) : readI32(bytes, quoted + 16),
    targetPort: readU16(bytes, tcpAt + 2),
    seq: readI32(bytes, tcpAt + 4),
    ack: 0,
    flags: flags ?? 0,
    window: 0xffff,
    stamp: 0,
    sack: null,
    options: null,
    payload: EMPTY,
    missing: 0,
    ttl: 0,
    ipId: 0,
    bounced: code === codes.port ? "refused" : "unreachable",
  };
}

function transport(
  packet: Packet,
  ipAt: number,
  protocol: number,
  at: number,
  end: number,
  sourceHost: Host,
  targetHost: Host,
  tunnels: number,
): Peeled {
  const { bytes } = packet;
  if (protocol === Protocol.udp) return udp(packet, at, tunnels + 1);
  if (protocol === Protocol.gre) return gre(packet, at, tunnels + 1);
  if (protocol === Protocol.ipv4 || protocol === Protocol.ipv6) return ip(packet, at, tunnels + 1);
  if (protocol === Protocol.icmp) return icmp(packet, at, Icmp);
  if (protocol === Protocol.icmp6) return icmp(packet, at, Icmp6);
  if (protocol !== Protocol.tcp) return NOT_TCP;
  const wide = typeof sourceHost === "string";
  if (at + 14 > packet.end) return CUT_HEADER;
  const payloadAt = at + (readU8(bytes, at + 12) >> 4) * 4;
  if (payloadAt < at + 20 || payloadAt > end) return "with a malformed TCP header";
  const captured = Math.max(0, Math.min(end, packet.end) - payloadAt);
  return {
    time: packet.time,
    sourceHost,
    sourcePort: readU16(bytes, at),
    targetHost,
    targetPort: readU16(bytes, at + 2),
    seq: readI32(bytes, at + 4),
    ack: readI32(bytes, at + 8),
    flags: readU8(bytes, at + 13),
    window: at + 16 <= packet.end ? readU16(bytes, at + 14) : 0xffff,
    stamp:
      at + 28 <= Math.min(payloadAt, packet.end) && readI32(bytes, at + 20) === STAMP_OPTION
        ? readI32(bytes, at + 24)
        : 0,
    sack: sackOption(bytes, at + 20, Math.min(payloadAt, packet.end)),
    options: readU8(bytes, at + 13) & Tcp.syn && payloadAt <= packet.end ? synOptions(bytes, at + 20, payloadAt) : null,
    payload: captured === 0 ? EMPTY : bytes.subarray(payloadAt, payloadAt + captured),
    missing: end - payloadAt - captured,
    ttl: readU8(bytes, ipAt + (wide ? 7 : 8)),
    ipId: wide ? 0 : readU16(bytes, ipAt + 4),
    bounced: null,
  };
}

export function hostText(host: Host): string {
  if (typeof host === "number") return [24, 16, 8, 0].map((shift) => (host >>> shift) & 0xff).join(".");
  // The URL parser writes IPv6 in its shortest form.
  return new URL(`http://[${host.replace(/(.{4})(?!$)/g, "$1:")}]`).hostname;
}
