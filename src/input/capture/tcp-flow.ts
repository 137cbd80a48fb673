// One TCP connection, from segments to wire events. A segment waits for the bytes before it and for
// the peer's bytes that it acknowledges, so an answer never comes out ahead of its question or of
// the gap where the question was lost.

import { MAX_HELD_BYTES_PER_DIRECTION } from "../../base/limits.ts";
import {
  type DialOutcome,
  type EventSink,
  type GapEvent,
  mark,
  NEVER,
  otherSide,
  type Side,
} from "../../wire/events.ts";
import { Tcp } from "../../wire/tcp-ip.ts";
import { type Host, hostText, type Segment, type SynOptions } from "./layers.ts";
import { TcpDial } from "./tcp-dial.ts";
import { ahead, endOf, TcpHalf } from "./tcp-half.ts";
import { TcpOrigin } from "./tcp-origin.ts";
import { TcpPath } from "./tcp-path.ts";

const SIDES: Side[] = ["client", "server"];
/** How long a hole may be a matter of capture order, on a busy and on a quiet capture. */
const BUSY_PATIENCE_MICROS = 1e6;
const QUIET_PATIENCE_MICROS = 4e6;
const RESEND_PATIENCE_MICROS = 120e6;
/** Chance loss is made good sooner. */
const STALL_MICROS = 1e6;
/** A capture must go on this long after a reset to show that it lacks it. */
const WITNESS_MICROS = 1e6;
/** Bytes in flight when a reset was sent are still part of the connection. */
const RESET_GRACE_MICROS = 50_000;

export interface TcpAddress {
  host: Host;
  port: number;
}

export class TcpFlow {
  readonly client = new TcpHalf();
  readonly server = new TcpHalf();
  /** Zero until the first payload, since a connection without one is not worth an event. */
  id = 0;
  over = false;
  lastTime: number;
  /** Set if its first packet in view is the client's SYN. */
  dial: TcpDial | null = null;
  private readonly firstTime: number;
  private readonly paths: Record<Side, TcpPath>;
  private readonly origins = { client: new TcpOrigin(), server: new TcpOrigin() };
  private forged = false;
  private clientOptions: SynOptions | null = null;
  private reset: { from: Side; time: number } | null = null;

  constructor(
    readonly clientEnd: TcpAddress,
    readonly serverEnd: TcpAddress,
    /** Which input saw it last. */
    public input: number,
    time: number,
    private readonly emit: EventSink,
    private readonly nextId: (input: number) => number,
  ) {
    this.firstTime = this.lastTime = time;
    const loopback = clientEnd.host === serverEnd.host;
    this.paths = { client: new TcpPath(loopback), server: new TcpPath(loopback) };
  }

  get heldBytes(): number {
    return this.client.heldBytes + this.server.heldBytes;
  }

  /** Something here waits for a packet or for time to pass. */
  get waiting(): boolean {
    return !this.over && (this.reset !== null || this.client.hole() !== null || this.server.hole() !== null);
  }

  private get midstream(): boolean {
    return this.client.initial === null;
  }

  sideOf({ sourceHost, sourcePort, targetHost, targetPort }: Segment): Side | null {
    const { clientEnd: client, serverEnd: server } = this;
    if (
      sourcePort === client.port &&
      targetPort === server.port &&
      sourceHost === client.host &&
      targetHost === server.host
    )
      return "client";
    return sourcePort === server.port &&
      targetPort === client.port &&
      sourceHost === server.host &&
      targetHost === client.host
      ? "server"
      : null;
  }

  add(from: Side, segment: Segment): void {
    (from === "client" ? this.origins.client : this.origins.server).see(
      this.input,
      segment.ttl,
      (segment.flags & Tcp.rst) !== 0,
    );
    if (this.over) return;
    const half = from === "client" ? this.client : this.server;
    const peer = from === "client" ? this.server : this.client;
    const { flags, time } = segment;
    this.lastTime = time;
    if (flags & Tcp.rst) {
      this.reportStalls(time);
      this.reset ??= { from, time };
      return;
    }
    if (from === "client" && flags & Tcp.syn && !half.started && !peer.started) this.dial = new TcpDial(time);
    this.dial?.see(from, segment);
    if (flags & Tcp.syn) segment.seq = (segment.seq + 1) | 0;
    if (!half.started) this.begin(half, peer, segment);
    if (flags & Tcp.ack) peer.acknowledge(segment);
    if (half.lacked || peer.lacked) this.reportStalls(time);
    this.watchPaths(from, segment);
    if (endOf(segment) === segment.seq) {
      half.prove(segment.seq, time);
    } else if (half.queue.length === 0 && ahead(segment.seq, half.next) <= 0 && !awaits(segment, peer)) {
      this.deliver(from, half, segment);
      if (peer.queue.length > 0) this.drain();
    } else if (half.owes(endOf(segment))) {
      half.hold(segment);
      this.drain();
      while (half.heldBytes > MAX_HELD_BYTES_PER_DIRECTION && this.oldestHole()) this.skipOldestHole("limit");
    }
  }

  /** Gives up on what has waited too long. Many packets have passed since `busyBefore`. */
  expire(now: number, busyBefore: number): void {
    if (this.reset && now - this.reset.time > RESET_GRACE_MICROS) this.end();
    this.reportStalls(now);
    for (let oldest = this.oldestHole(); oldest && !this.over; oldest = this.oldestHole()) {
      if (this[oldest.from].lacked) return;
      const { since, neverComing } = oldest.hole;
      // While the receiver is seen not to have the bytes either, a retransmission will bring them.
      const resending = !neverComing && this[otherSide(oldest.from)].started;
      const patience = since <= busyBefore ? BUSY_PATIENCE_MICROS : QUIET_PATIENCE_MICROS;
      if (now - since < (resending ? RESEND_PATIENCE_MICROS : patience)) return;
      this.skipOldestHole("lost");
    }
  }

  /** Delivers all that is held, skipping the holes. */
  flush(cause: GapEvent["cause"] = "lost"): void {
    if (cause === "lost") for (const from of SIDES) if (this[from].lacked) this.abandonHole(from);
    while (!this.over && this.oldestHole()) this.skipOldestHole(cause);
    if (!this.reset || this.over) return;
    this.close(this.reset.from, "rst", this.reset.time);
    this.reportForgery(() => NEVER);
  }

  /** Tells of a reset that its supposed sender did not send, given until when each input was looking. */
  reportForgery(watchedUntil: (input: number) => number): void {
    const { reset, id } = this;
    if (!reset || id === 0 || this.forged) return;
    const sign = this.origins[reset.from].forgery((input) => watchedUntil(input) > reset.time + WITNESS_MICROS);
    this.forged = sign !== null;
    if (sign) this.emit({ ...mark(reset.time, "forged-reset", { sign }), connection: id });
  }

  /** Tells of bytes that the receiver has lacked for too long by this time. */
  reportStalls(now: number): void {
    for (const from of SIDES) {
      const hole = !this.over && this[from].lacked && this[from].hole();
      if (hole && now - hole.since >= STALL_MICROS && this.paths[from].stall(hole.since)) this.reportPath(from, now);
    }
  }

  /** The totals, for a connection that outlasts the input. */
  reportPaths(): void {
    if (!this.over) for (const from of SIDES) this.reportPath(from, this.lastTime);
  }

  /** Tells of a SYN that has had no answer by this time. */
  giveUpDial(time: number): void {
    this.tellDial(this.dial?.givenUpAt(Math.max(time, this.lastTime)));
  }

  /** Lets go of the connection for good. */
  end(time = this.lastTime): void {
    this.flush();
    if (!this.over) this.close("client", "unseen", time);
  }

  private watchPaths(from: Side, segment: Segment): void {
    const { client, server } = this.paths;
    const { options, time } = segment;
    if (options && from === "client") this.clientOptions = options;
    if (options && from === "server" && this.clientOptions) {
      client.negotiate(this.clientOptions, options);
      server.negotiate(options, this.clientOptions);
    }
    const fromClient = from === "client";
    const last = (segment.flags & Tcp.fin) !== 0;
    if ((fromClient ? server : client).acknowledge(segment) || last) this.reportPath(otherSide(from), time);
    const own = fromClient ? client : server;
    const { resent } = own;
    if (own.send(segment, this.input) || last) this.reportPath(from, time);
    if (own.resent === resent || this.id === 0) return;
    const bytes = segment.payload.length + segment.missing;
    this.emit({ ...mark(time, "resent", { from, bytes, waited: own.outage.waited(time) }), connection: this.id });
  }

  private reportPath(from: Side, time: number): void {
    const report = this.id === 0 ? null : this.paths[from].report(time);
    if (report) this.emit({ type: "path", time, connection: this.id, from, ...report });
  }

  private begin(half: TcpHalf, peer: TcpHalf, segment: Segment): void {
    const opening = (segment.flags & Tcp.syn) !== 0;
    if (opening) half.initial = segment.seq;
    // A SYN-ACK tells where the client's bytes begin, even if its SYN was missed.
    if (opening && segment.flags & Tcp.ack && this.id === 0 && (!peer.started || peer.next === segment.ack))
      peer.initial = segment.ack;
    half.start(segment.seq);
  }

  private oldestHole() {
    const holes = SIDES.flatMap((from) => {
      const hole = this[from].hole();
      // What the peer sent before it had these bytes goes first, or their gap would come out ahead of its question.
      const earlier = this[otherSide(from)].queue[0];
      const deferred = earlier && this[from].queue.length === 0 && !awaits(earlier, this[from]);
      return hole && !deferred ? [{ from, hole }] : [];
    });
    return holes.sort((a, b) => a.hole.since - b.hole.since)[0];
  }

  /** No program was given the bytes behind a hole that was never filled, so the view has no gap. */
  private abandonHole(from: Side): void {
    const fin = this[from].abandon().find(({ flags }) => flags & Tcp.fin);
    if (!fin || this.over) return;
    this[from].finished = true;
    this.close(from, "fin", fin.time);
  }

  private skipOldestHole(cause: GapEvent["cause"]): void {
    const oldest = this.oldestHole();
    if (!oldest) return;
    const { from, hole } = oldest;
    const half = this[from];
    // What the peer sent between two lost segments belongs between their gaps.
    const waiter = this[otherSide(from)].queue[0];
    const end = waiter && awaits(waiter, half) && ahead(hole.end, waiter.ack) > 1 ? waiter.ack : hole.end;
    const length = ahead(end, half.next);
    if (length === 1 && end === hole.end && half.queue.length === 0) {
      // One number and no data after it is a FIN that the capture lost.
      half.finished = true;
      this.close(from, "fin", Math.max(hole.since, half.lastTime));
    } else {
      // A keep-alive probe, seen first, starts a direction one byte early.
      const probe = length === 1 && !half.delivered && this.midstream;
      if (!probe)
        this.emit({
          type: "gap",
          time: Math.max(hole.since, half.lastTime),
          connection: this.opened(),
          from,
          length,
          cause,
        });
      half.advanceTo(end);
    }
    this.drain();
  }

  private drain(): void {
    for (let from = this.nextDue(); from; from = this.nextDue()) {
      const segment = this[from].release();
      if (segment) this.deliver(from, this[from], segment);
    }
  }

  private nextDue(): Side | null {
    const inOrder = SIDES.flatMap((from) => {
      const segment = this[from].queue[0];
      return segment && (this[from].finished || ahead(segment.seq, this[from].next) <= 0) ? [{ from, segment }] : [];
    }).sort((a, b) => a.segment.time - b.segment.time);
    for (const { from, segment } of inOrder)
      if (segment.flags & Tcp.ack) this[otherSide(from)].prove(segment.ack, segment.time);
    const free = inOrder.find(({ from, segment }) => !awaits(segment, this[otherSide(from)]));
    // Two segments that each acknowledge the other cannot both wait.
    return (free ?? (inOrder.length === 2 ? inOrder[0] : undefined))?.from ?? null;
  }

  private deliver(from: Side, half: TcpHalf, segment: Segment): void {
    const end = endOf(segment);
    if (half.finished || ahead(end, half.next) <= 0) return;
    const { payload, missing } = segment;
    const seen = ahead(half.next, segment.seq);
    const time = Math.max(segment.time, half.lastTime);
    half.lastTime = time;
    half.delivered = true;
    half.advanceTo(end);
    if (seen < payload.length) {
      this.emit({
        type: "data",
        time,
        connection: this.opened(),
        from,
        bytes: seen === 0 ? payload : payload.subarray(seen),
      });
    }
    const length = Math.min(missing, payload.length + missing - seen);
    if (length > 0) this.emit({ type: "gap", time, connection: this.opened(), from, length, cause: "snap-length" });
    if (segment.flags & Tcp.fin) {
      half.finished = true;
      this.close(from, "fin", time);
    }
  }

  private close(from: Side, how: "fin" | "rst" | "unseen", time: number): void {
    this.over = how !== "fin" || (this.client.finished && this.server.finished);
    if (this.id !== 0) this.emit({ type: "close", time, connection: this.id, from, how });
    else this.tellDial(how === "unseen" ? this.dial?.givenUpAt(time) : this.dial?.closedBy(from));
  }

  private tellDial(outcome: DialOutcome | null | undefined): void {
    if (outcome && this.id === 0) this.emit(mark(this.firstTime, "dial", { ...this.addresses, outcome }));
  }

  private get addresses(): Record<Side, string> {
    const text = ({ host, port }: TcpAddress): string => `${hostText(host)}:${port}`;
    return { client: text(this.clientEnd), server: text(this.serverEnd) };
  }

  private opened(): number {
    if (this.id !== 0) return this.id;
    this.id = this.nextId(this.input);
    const { id: connection, firstTime: time, midstream } = this;
    this.emit({
      type: "open",
      time,
      connection,
      ...this.addresses,
      midstream,
      proxy: null,
    });
    return connection;
  }
}

const awaits = (segment: Segment, peer: TcpHalf): boolean => (segment.flags & Tcp.ack) !== 0 && peer.owes(segment.ack);
