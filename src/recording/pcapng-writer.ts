// Wire events as a pcapng that Wireshark opens. The Ethernet, IP and TCP headers are made up; the
// addresses, times, payloads and gaps are the real ones.
import { isIPv4, isIPv6 } from "node:net";
import { EMPTY } from "../../dissectors/frame.ts";
import { readU16 } from "../../dissectors/integers.ts";
import { splitAddress } from "../wire/address.ts";
import { type Mark, type OpenEvent, otherSide, type Side, type WireEvent } from "../wire/events.ts";
import { BLOCK_OVERHEAD, Block, BYTE_ORDER_MAGIC, padded } from "../wire/pcapng.ts";
import { EtherType, ICMP_HEADER_BYTES, Icmp, Icmp6, Protocol, Tcp } from "../wire/tcp-ip.ts";

/** Wireshark gives up on a packet that holds more than about 500 frames. */
const MAX_SEGMENT_BYTES = 8192;
/** TCP cannot say "some bytes", so a gap of unknown size is written as one segment. */
const UNKNOWN_GAP_BYTES = 1460;
const ETHERNET = 1;
const ETHERNET_BYTES = 14;
/** When TCP repeats a SYN that has had no answer. */
const SYN_REPEAT_MICROS = 1e6;

interface End {
  host: Buffer;
  port: number;
  seq: number;
  closed: boolean;
  shut: boolean;
}

function block(type: number, ...parts: Buffer[]): Buffer {
  const length = BLOCK_OVERHEAD + padded(parts.reduce((sum, part) => sum + part.length, 0));
  const bytes = Buffer.concat([words(type, length), ...parts], length);
  bytes.writeUInt32LE(length, length - 4);
  return bytes;
}

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value, 4 * index);
  return bytes;
}

function hostBytes(host: string, wide: boolean): Buffer {
  const bare = host.split("%")[0] ?? "";
  if (!isIPv6(bare)) {
    const ipv4 = Buffer.from((isIPv4(bare) ? bare : "0.0.0.0").split(".").map(Number));
    return wide ? Buffer.concat([Buffer.alloc(10), Buffer.from([0xff, 0xff]), ipv4]) : ipv4;
  }
  const [head = [], tail = []] = new URL(`http://[${bare}]`).hostname
    .slice(1, -1)
    .split("::")
    .map((half) => half.split(":").filter(Boolean));
  const groups = [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail];
  return Buffer.from(groups.map((group) => group.padStart(4, "0")).join(""), "hex");
}

function checksum(parts: Buffer[], initial = 0): number {
  let sum = initial;
  for (const part of parts) for (let at = 0; at < part.length; at += 2) sum += readU16(part, at);
  while (sum > 0xffff) sum = (sum & 0xffff) + Math.floor(sum / 0x10000);
  return 0xffff - sum;
}

function linkAndIpHeaders(source: Buffer, target: Buffer, protocol: number, length: number): Buffer {
  const ethernet = Buffer.alloc(ETHERNET_BYTES);
  const wide = source.length === 16;
  ethernet.writeUInt16BE(wide ? EtherType.ipv6 : EtherType.ipv4, 12);
  const lead = wide ? [0x60, 0, 0, 0, 0, 0, protocol, 64] : [0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, protocol, 0, 0];
  const ip = Buffer.concat([Buffer.from(lead), source, target]);
  if (wide) {
    ip.writeUInt16BE(length, 4);
  } else {
    ip.writeUInt16BE(ip.length + length, 2);
    ip.writeUInt16BE(checksum([ip]), 10);
  }
  return Buffer.concat([ethernet, ip]);
}

function endsOf(client: string, server: string, serial: number): Record<Side, End> {
  const wide = client.startsWith("[") || server.startsWith("[");
  const end = (address: string): End => {
    const { host, port } = splitAddress(address);
    // Spread out, so that two connections with the same addresses are told apart.
    const seq = Math.imul(serial, 0x9e3779b1) >>> 0;
    return { host: hostBytes(host, wide), port: port & 0xffff, seq, closed: false, shut: false };
  };
  return { client: end(client), server: end(server) };
}

function hostUnreachable({ client, server }: Record<Side, End>, quoted: Buffer): Buffer[] {
  const wide = client.host.length === 16;
  const [protocol, codes] = wide ? [Protocol.icmp6, Icmp6] : [Protocol.icmp, Icmp];
  const icmp = Buffer.concat([Buffer.alloc(ICMP_HEADER_BYTES), quoted]);
  icmp.set([codes.unreachable, codes.host]);
  icmp.writeUInt16BE(wide ? checksum([server.host, client.host, icmp], protocol + icmp.length) : checksum([icmp]), 2);
  return [linkAndIpHeaders(server.host, client.host, protocol, icmp.length), icmp];
}

export class PcapngWriter {
  private readonly connections = new Map<number, Record<Side, End>>();
  private dials = 0;

  constructor(private readonly write: (bytes: Buffer) => void) {
    write(block(Block.section, words(BYTE_ORDER_MAGIC, 1, 0xffff_ffff, 0xffff_ffff)));
    write(block(Block.interface, words(ETHERNET, 0)));
  }

  push(event: WireEvent): void {
    if (event.type === "open") {
      this.open(event);
      return;
    }
    if (event.type === "mark") {
      if (event.kind === "dial") this.dial(event);
      // A bare ACK keeps the time at which the observer stopped, and with it the length of any wait.
      const [ends] = this.connections.values();
      if (event.kind === "end" && ends) this.segment(ends, "client", Tcp.ack, event.time);
      return;
    }
    const ends = this.connections.get(event.connection);
    if (!ends) return;
    const { from, time } = event;
    if (event.type === "data") {
      for (let at = 0; at < event.bytes.length; at += MAX_SEGMENT_BYTES) {
        this.segment(ends, from, Tcp.ack | Tcp.psh, time, event.bytes.subarray(at, at + MAX_SEGMENT_BYTES));
      }
    } else if (event.type === "path") {
      // Of TCP's evidence, only a shut window can be written without inventing packets.
      const receiver = ends[otherSide(from)];
      const changed = receiver.shut !== (event.state === "shut");
      receiver.shut = event.state === "shut";
      if (changed && !receiver.closed) this.segment(ends, otherSide(from), Tcp.ack, time);
    } else if (event.type === "gap") {
      ends[from].seq += event.length ?? UNKNOWN_GAP_BYTES;
      this.segment(ends, from, Tcp.ack, time);
    } else {
      if (event.how !== "unseen") this.segment(ends, from, Tcp.ack | (event.how === "fin" ? Tcp.fin : Tcp.rst), time);
      ends[from].closed = true;
      if (event.how !== "fin" || ends[otherSide(from)].closed) this.connections.delete(event.connection);
    }
  }

  private open({ connection, client, server, midstream, time }: OpenEvent): void {
    const ends = endsOf(client, server, connection);
    this.connections.set(connection, ends);
    if (!midstream) this.handshake(ends, time);
  }

  private handshake(ends: Record<Side, End>, time: number): void {
    this.segment(ends, "client", Tcp.syn, time);
    this.segment(ends, "server", Tcp.syn | Tcp.ack, time);
    this.segment(ends, "client", Tcp.ack, time);
  }

  /** No packets can say "failed" without claiming a cause, so that outcome is left out. */
  private dial({ client, server, outcome, time }: Mark<"dial">): void {
    if (outcome === "failed") return;
    const ends = endsOf(client, server, -++this.dials);
    if (outcome === "dropped" || outcome === "abandoned") {
      this.handshake(ends, time);
      this.segment(ends, outcome === "dropped" ? "server" : "client", Tcp.fin | Tcp.ack, time);
      return;
    }
    const syn = this.segment(ends, "client", Tcp.syn, time);
    if (outcome === "refused") this.segment(ends, "server", Tcp.rst | Tcp.ack, time);
    else if (outcome === "unanswered") this.packet(time + SYN_REPEAT_MICROS, syn);
    else this.packet(time, hostUnreachable(ends, Buffer.concat(syn).subarray(ETHERNET_BYTES)));
  }

  /** Returns the packet that it wrote. */
  private segment(ends: Record<Side, End>, from: Side, flags: number, time: number, payload = EMPTY): Buffer[] {
    const source = ends[from];
    const target = ends[otherSide(from)];
    const tcp = Buffer.alloc(20);
    tcp.writeUInt16BE(source.port, 0);
    tcp.writeUInt16BE(target.port, 2);
    tcp.writeUInt32BE(source.seq >>> 0, 4);
    tcp.writeUInt32BE(flags & Tcp.ack ? target.seq >>> 0 : 0, 8);
    tcp.writeUInt16BE(0x5000 | flags, 12);
    tcp.writeUInt16BE(source.shut ? 0 : 0xffff, 14);
    const tcpLength = tcp.length + payload.length;
    tcp.writeUInt16BE(checksum([source.host, target.host, tcp, payload], Protocol.tcp + tcpLength), 16);
    source.seq += payload.length + (flags & (Tcp.syn | Tcp.fin) ? 1 : 0);
    const parts = [linkAndIpHeaders(source.host, target.host, Protocol.tcp, tcpLength), tcp, payload];
    this.packet(time, parts);
    return parts;
  }

  private packet(time: number, parts: Buffer[]): void {
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    this.write(
      block(Block.enhancedPacket, words(0, Math.floor(time / 2 ** 32), time % 2 ** 32, length, length), ...parts),
    );
  }
}
