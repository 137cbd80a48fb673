// Packets from any number of captures to wire events: finds each segment's connection and keeps the table bounded.

import { MAX_HELD_BYTES, MAX_OPEN_CONNECTIONS } from "../../base/limits.ts";
import { counted, grouped } from "../../base/words.ts";
import { isCouchbasePort } from "../../wire/address.ts";
import { type EventSink, mark, NEVER, type Side } from "../../wire/events.ts";
import { Tcp } from "../../wire/tcp-ip.ts";
import type { Packet } from "../format-reader.ts";
import { AddressTranslation } from "./address-translation.ts";
import { InputSpans } from "./input-spans.ts";
import { type Host, NOT_TCP, peel, type Segment } from "./layers.ts";
import { DIAL_PATIENCE_MICROS } from "./tcp-dial.ts";
import { TcpFlow } from "./tcp-flow.ts";
import { ahead, MAX_WINDOW } from "./tcp-half.ts";

/** Another capture of the same connection is never further off than this. */
const SAME_CONNECTION_BYTES = 64 * 1024 * 1024;
/** A capture that stopped this long before the others does not show its connections' silence since. */
const OUT_OF_VIEW_MICROS = 1e6;
const EXPIRY_INTERVAL_MICROS = 10_000;
/** A hole is older than capture reordering can explain once this many packets have followed it. */
const BUSY_PACKETS = 64;

function hostHash(host: Host): number {
  return typeof host === "number" ? host : Number.parseInt(host.slice(-8), 16) ^ Number.parseInt(host.slice(8, 16), 16);
}

const endpointHash = (host: Host, port: number): number =>
  Math.imul(hostHash(host) ^ (port << 16) ^ port, 0x9e3779b1 ^ (port << 1));

/** The same for both directions. */
const hashOf = ({ sourceHost, sourcePort, targetHost, targetPort }: Segment): number =>
  (endpointHash(sourceHost, sourcePort) + endpointHash(targetHost, targetPort)) | 0;

function sentByClient({ flags, sourcePort, targetPort }: Segment): boolean {
  if (flags & Tcp.syn) return !(flags & Tcp.ack);
  if (isCouchbasePort(sourcePort) !== isCouchbasePort(targetPort)) return isCouchbasePort(targetPort);
  return sourcePort > targetPort;
}

/** Whether a segment with a flow's addresses is that flow's, and not a reuse of its ports or another machine's loopback. */
function belongs(flow: TcpFlow, from: Side, segment: Segment, input: number): boolean {
  const half = from === "client" ? flow.client : flow.server;
  const sameInput = input === flow.input;
  const syn = (segment.flags & Tcp.syn) !== 0;
  if (syn && half.initial !== null) return half.initial === ((segment.seq + 1) | 0);
  if (!half.started) {
    const peer = from === "client" ? flow.server : flow.client;
    const answersPeer =
      (segment.flags & Tcp.ack) !== 0 && Math.abs(ahead(segment.ack, peer.next)) < SAME_CONNECTION_BYTES;
    return answersPeer || (sameInput && !(syn && flow.id !== 0));
  }
  const distance = ahead(segment.seq, half.next);
  if (syn) return !flow.over && distance < 0 && distance > -0x10000;
  if (sameInput && segment.payload.length === 0) return true;
  return Math.abs(distance) < (sameInput && !flow.over ? MAX_WINDOW : SAME_CONNECTION_BYTES);
}

export class Reassembler {
  private readonly table = new Map<number, TcpFlow[]>();
  private readonly waiting = new Set<TcpFlow>();
  /** Those that began with a SYN in the last few seconds, oldest first. */
  private readonly dialling = new Set<TcpFlow>();
  private readonly spans = new InputSpans();
  private readonly translation = new AddressTranslation();
  private readonly skipped = new Map<string, number>();
  private readonly recentTimes = new Float64Array(BUSY_PACKETS);
  private packets = 0;
  private flows = 0;
  private heldBytes = 0;
  private lastExpiry = NEVER;
  private now = NEVER;

  constructor(
    private readonly emit: EventSink,
    private readonly nextId: (input: number) => number,
  ) {}

  push(packet: Packet, input = 0): void {
    this.now = packet.time;
    this.spans.see(input, packet.time);
    this.recentTimes[this.packets++ % BUSY_PACKETS] = packet.time;
    const segment = peel(packet);
    if (typeof segment === "string") this.skip(segment);
    else if (segment.bounced && segment.flags === 0) this.addShortQuotation(segment, input);
    else this.add(segment, input);
    if (this.waiting.size + this.dialling.size > 0) this.expire(packet.time);
  }

  /** Gives up on holes that have waited too long by this time. */
  expire(now: number): void {
    if (Math.abs(now - this.lastExpiry) < EXPIRY_INTERVAL_MICROS) return;
    this.lastExpiry = now;
    const busyBefore = this.recentTimes[this.packets % BUSY_PACKETS] ?? 0;
    for (const flow of this.waiting) this.change(flow, () => flow.expire(now, busyBefore));
    for (const flow of this.dialling) {
      if (now - (flow.dial?.time ?? 0) < DIAL_PATIENCE_MICROS) break;
      flow.giveUpDial(this.spans.watchedUntil(flow.input));
      this.dialling.delete(flow);
    }
  }

  finish(): void {
    for (const flow of this.waiting) {
      flow.reportStalls(this.spans.watchedUntil(flow.input));
      flow.flush();
    }
    for (const flow of [...this.table.values()].flat()) {
      flow.reportPaths();
      flow.reportForgery((input) => this.spans.watchedUntil(input));
      const until = this.spans.watchedUntil(flow.input);
      flow.giveUpDial(until);
      if (until < this.now - OUT_OF_VIEW_MICROS) flow.end(until);
    }
    const kinds = [...this.skipped].sort((a, b) => b[1] - a[1]).map(([kind, count]) => `${grouped(count)} ${kind}`);
    if (kinds.length > 0)
      this.emit(
        mark(
          this.now,
          "packets-skipped",
          `The capture has ${counted(this.packets, "packet")}. These were skipped: ${kinds.join("; ")}.`,
        ),
      );
  }

  private skip(kind: string): void {
    this.skipped.set(kind, (this.skipped.get(kind) ?? 0) + 1);
  }

  /** Only the sequence number can show that it quotes a SYN. */
  private addShortQuotation(quoted: Segment, input: number): void {
    const syn = { ...quoted, flags: Tcp.syn };
    if (this.find(hashOf(syn), syn, input)?.client.initial === ((syn.seq + 1) | 0)) this.add(syn, input);
    else this.skip(NOT_TCP);
  }

  private change(flow: TcpFlow, action: () => void): void {
    const before = flow.heldBytes;
    action();
    this.account(flow, before);
  }

  private account(flow: TcpFlow, heldBefore: number): void {
    this.heldBytes += flow.heldBytes - heldBefore;
    if (flow.waiting) this.waiting.add(flow);
    else if (this.waiting.size > 0) this.waiting.delete(flow);
  }

  private add(segment: Segment, input: number): void {
    const hash = hashOf(segment);
    const known = this.find(hash, segment, input);
    const alias = known ? undefined : this.translated(segment, input);
    const flow = known ?? alias?.flow ?? this.create(hash, segment, input);
    const from = alias?.from ?? flow.sideOf(segment) ?? "client";
    this.translation.remember(flow, from, segment);
    if (flow.input !== input) this.spans.share(flow.input, input);
    flow.input = input;
    const heldBefore = flow.heldBytes;
    flow.add(from, segment);
    this.account(flow, heldBefore);
    if (flow.dial && segment.flags & Tcp.syn) this.dialling.add(flow);
    while (this.heldBytes > MAX_HELD_BYTES && this.waiting.size > 0) {
      const largest = [...this.waiting].reduce((a, b) => (b.heldBytes > a.heldBytes ? b : a));
      this.change(largest, () => largest.flush("limit"));
    }
  }

  private translated(segment: Segment, input: number) {
    return this.translation.place(segment, ({ flow, from }) => belongs(flow, from, segment, input));
  }

  private find(hash: number, segment: Segment, input: number): TcpFlow | undefined {
    let found: TcpFlow | undefined;
    for (const flow of this.table.get(hash) ?? []) {
      const from = flow.sideOf(segment);
      if (from && belongs(flow, from, segment, input) && (!found || flow.input === input)) found = flow;
    }
    return found;
  }

  private create(hash: number, segment: Segment, input: number): TcpFlow {
    if (this.flows >= MAX_OPEN_CONNECTIONS) this.evict();
    const source = { host: segment.sourceHost, port: segment.sourcePort };
    const target = { host: segment.targetHost, port: segment.targetPort };
    const [client, server] = sentByClient(segment) ? [source, target] : [target, source];
    const flow = new TcpFlow(client, server, input, segment.time, this.emit, this.nextId);
    this.remove(hash, (earlier) => earlier.input === input && earlier.sideOf(segment) !== null);
    this.table.set(hash, [...(this.table.get(hash) ?? []), flow]);
    this.flows++;
    return flow;
  }

  private remove(hash: number, doomed: (flow: TcpFlow) => boolean): void {
    const flows = this.table.get(hash) ?? [];
    for (const flow of flows.filter(doomed)) {
      this.change(flow, () => flow.end());
      flow.giveUpDial(this.now);
      this.dialling.delete(flow);
      this.flows--;
    }
    const kept = flows.filter((flow) => !doomed(flow));
    if (kept.length > 0) this.table.set(hash, kept);
    else this.table.delete(hash);
  }

  /** Frees a quarter of the table: closed and empty connections first, then the longest silent. */
  private evict(): void {
    const live = (flow: TcpFlow): number => Number(!flow.over && flow.id !== 0);
    const ranked = [...this.table.values()].flat().sort((a, b) => live(a) - live(b) || a.lastTime - b.lastTime);
    const doomed = new Set(ranked.slice(0, MAX_OPEN_CONNECTIONS / 4));
    if ([...doomed].some(live)) {
      const text = `More than ${grouped(MAX_OPEN_CONNECTIONS)} connections were open at once. dcpscope forgot those that had been silent longest. If one sent data again, it appears as a new connection with no handshake.`;
      this.emit(mark(this.now, "limit-reached", text));
    }
    for (const hash of [...this.table.keys()]) this.remove(hash, (flow) => doomed.has(flow));
  }
}
