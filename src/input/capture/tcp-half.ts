// One direction of a TCP connection: the next byte due, and the segments that wait for their turn.
import { firstIndex } from "../../base/search.ts";
import { NEVER } from "../../wire/events.ts";
import { Tcp } from "../../wire/tcp-ip.ts";
import type { Segment } from "./layers.ts";

/** How far `a` is ahead of `b`, across the 32-bit wrap. */
export const ahead = (a: number, b: number): number => (a - b) | 0;

/** No window is this large, so a number further off belongs to something else. */
export const MAX_WINDOW = 1 << 30;
/** What holding a segment costs beside its payload. */
const SEGMENT_OVERHEAD = 256;
/** No queue holds bytes this long, so an ACK that still stops short of them shows that they did not arrive. */
const OVERDUE_ACK_MICROS = 3e6;

const span = (segment: Segment): number => segment.payload.length + segment.missing + (segment.flags & Tcp.fin);
export const endOf = (segment: Segment): number => (segment.seq + span(segment)) | 0;

export class TcpHalf {
  /** A packet from this end has been seen. */
  started = false;
  /** The first data byte's number, where the handshake told it. */
  initial: number | null = null;
  next = 0;
  delivered = false;
  finished = false;
  lastTime = NEVER;
  heldBytes = 0;
  readonly queue: Segment[] = [];
  /** The furthest byte that the peer acknowledged or this end's later packets imply, and since when it has been ahead. */
  private proven = 0;
  private provenSince = NEVER;
  private lastAck: number | null = null;
  /** The byte at which the receiver last said that it was stuck. */
  private lackedFrom: number | null = null;

  /** The receiver lacks the next bytes too, so the network lost them, and not the capture. */
  get lacked(): boolean {
    return this.lackedFrom === this.next;
  }

  /** A segment from the receiver. */
  acknowledge({ ack, sack, time, payload, missing }: Segment): void {
    const duplicate = ack === this.lastAck && payload.length + missing === 0 && this.queue.length > 0;
    this.lastAck = ack;
    this.prove(ack, time);
    if (this.owes(ack)) this.lackedFrom = null;
    const hole = ack === this.next && this.hole();
    if (hole && ((sack ? this.owes(sack.start) : duplicate) || time - hole.since >= OVERDUE_ACK_MICROS))
      this.lackedFrom = ack;
  }

  /** Forgets what waits behind the hole, and returns it. */
  abandon(): Segment[] {
    this.proven = this.next;
    this.lackedFrom = null;
    this.heldBytes = 0;
    return this.queue.splice(0);
  }

  start(seq: number): void {
    this.started = true;
    this.next = this.proven = this.initial ?? seq;
  }

  prove(seq: number, time: number): void {
    if (!this.started || ahead(seq, this.proven) <= 0 || !this.owes(seq)) return;
    if (!this.owes(this.proven)) this.provenSince = time;
    this.proven = seq;
  }

  advanceTo(seq: number): void {
    this.next = seq;
    if (ahead(seq, this.proven) > 0) this.proven = seq;
  }

  /** Whether bytes before `seq` are yet to be delivered. */
  owes(seq: number): boolean {
    const distance = ahead(seq, this.next);
    return distance > 0 && distance < MAX_WINDOW && this.started && !this.finished;
  }

  /** The bytes missing before anything more can be delivered, if any. */
  hole(): { end: number; since: number; neverComing: boolean } | null {
    const first = this.queue[0];
    const neverComing = this.owes(this.proven);
    if (first) return ahead(first.seq, this.next) > 0 ? { end: first.seq, since: first.time, neverComing } : null;
    return neverComing ? { end: this.proven, since: this.provenSince, neverComing } : null;
  }

  hold(segment: Segment): void {
    const { queue } = this;
    const low = firstIndex(queue.length, (index) => ahead(queue[index]?.seq ?? 0, segment.seq) > 0);
    const before = queue[low - 1];
    if (before && before.missing === 0 && ahead(endOf(segment), endOf(before)) <= 0) return;
    // A copy, so that a small segment does not keep a whole chunk of the file alive.
    segment.payload = Buffer.from(segment.payload);
    queue.splice(low, 0, segment);
    this.heldBytes += segment.payload.length + SEGMENT_OVERHEAD;
  }

  release(): Segment | undefined {
    const segment = this.queue.shift();
    if (segment) this.heldBytes -= segment.payload.length + SEGMENT_OVERHEAD;
    return segment;
  }
}
