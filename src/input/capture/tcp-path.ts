// What TCP shows of one direction of a connection: whether its receiver, the path or nothing holds
// the bytes back. Each packet says what the pause before it was spent on, wherever the capture was taken.
import { NEVER, type PathEvent, type PathState } from "../../wire/events.ts";
import { Tcp } from "../../wire/tcp-ip.ts";
import type { Segment, SynOptions } from "./layers.ts";
import { ahead } from "./tcp-half.ts";
import { TcpOutage } from "./tcp-outage.ts";
import { TcpRepeats } from "./tcp-repeats.ts";

const USUAL_MSS = 1460;
const TIMESTAMP_BYTES = 12;
const SMALLEST_MSS = 500;
/** A state must last this long to be worth an event. */
const SETTLE_MICROS = 1000;
/** A shorter pause before a retransmission is a fast one, or a tail probe drawn by a delayed ACK. */
const TIMEOUT_MICROS = 100_000;
/** Bytes that wait longer and are not sent again were acknowledged out of view. */
const UNEXPLAINED_MICROS = 3e6;
const REPORT_MICROS = 200_000;
/** Up to two segments may wait on a delayed ACK. */
const PIPELINE_SEGMENTS = 3;

export type PathReport = Pick<PathEvent, "state" | "since" | "unacked" | "resent" | "roundTrip" | "outage">;

function commonDivisor(a: number, b: number): number {
  return b === 0 ? a : commonDivisor(b, a % b);
}

export class TcpPath {
  private readonly repeats = new TcpRepeats();
  readonly outage = new TcpOutage();
  /** It is `resending` by the receiver's word alone. */
  private unseen = false;
  private sending = false;
  private receiverSeen = false;
  /** Real stacks send bare ACKs; in a capture that was written by a program, unacknowledged bytes mean nothing. */
  private bareAcks = 0;
  private sent = 0;
  private acked = 0;
  private window = 1;
  private largestWindow = 0;
  private scale: number | null = null;
  private scaleGuess = 0;
  /** The sender has gone past the window, so that is not what it seems. */
  private overrun = false;
  private mss: number | null = null;
  /** The last segment was cut for size, so more was waiting behind it. */
  private backlog = false;
  private recoveryEnd: number | null = null;
  private timed: { end: number; time: number } | null = null;
  private roundTrip: number | null = null;
  private lastTime = NEVER;
  private state: PathState = "clear";
  private since = NEVER;
  private candidate: PathState = "clear";
  private candidateSince = NEVER;
  private reported = { time: NEVER, resent: 0 };

  /** On one host there is no network to wait on. */
  constructor(private readonly loopback: boolean) {}

  /** Segments sent again. */
  get resent(): number {
    return this.repeats.resent;
  }

  /** From both ends' SYNs; `receiver` is the one whose window this direction obeys. */
  negotiate(sender: SynOptions, receiver: SynOptions): void {
    this.scale = sender.scale === null ? 0 : (receiver.scale ?? 0);
    const mss = Math.min(sender.mss ?? Number.NaN, receiver.mss ?? Number.NaN);
    if (mss >= SMALLEST_MSS) this.mss = mss - (sender.timestamps && receiver.timestamps ? TIMESTAMP_BYTES : 0);
  }

  /** A segment from the sender. Returns whether there is something to report. */
  send(segment: Segment, input: number): boolean {
    const { seq, time, flags, payload, missing } = segment;
    const length = payload.length + missing;
    const end = (seq + length) | 0;
    if (!this.sending) {
      this.sent = seq;
      if (!this.receiverSeen) this.acked = seq;
      this.sending = true;
    }
    if (length === 0) return false;
    const fresh = ahead(end, this.sent) > 0;
    const again = this.repeats.isNew(segment, end, input, ahead(end, this.acked) <= 0);
    const timedOut = again && time - this.lastTime >= TIMEOUT_MICROS && !this.shut;
    const changed = this.account(timedOut ? "resending" : this.stateUntil(time), time);
    if (again) {
      this.timed = null;
      this.outage.resend(seq, length, time);
      if (timedOut || end !== this.sent) this.recoveryEnd = this.sent;
    } else if (fresh) {
      // Seen at the receiver, a loss is a jump ahead.
      if (ahead(seq, this.sent) > 0) this.recoveryEnd = end;
      this.sent = end;
      this.timed ??= { end, time };
      this.noteSize(length, (flags & Tcp.psh) !== 0);
      this.outage.send(end, length, this.mss);
    }
    return changed || (this.resent > this.reported.resent && time - this.reported.time >= REPORT_MICROS);
  }

  /** The receiver has lacked some bytes since a time, so the sender must be trying again. Returns whether that is news. */
  stall(since: number): boolean {
    if (this.shut || !this.enter("resending", since)) return false;
    this.unseen = true;
    return true;
  }

  /** A segment from the receiver. Returns whether there is something to report. */
  acknowledge(segment: Segment): boolean {
    const { ack, window, time, flags, payload, missing } = segment;
    if (!(flags & Tcp.ack) || flags & Tcp.syn) return false;
    let changed = this.account(this.stateUntil(time), time);
    if (payload.length + missing === 0 && this.timed) this.bareAcks++;
    const advance = this.receiverSeen ? ahead(ack, this.acked) : 1;
    this.receiverSeen = true;
    this.outage.acknowledge(segment, advance > 0);
    if (advance < 0) return changed;
    this.acked = ack;
    if (this.sending && ahead(ack, this.sent) > 0) this.sent = ack;
    this.window = window;
    if (window > this.largestWindow) this.largestWindow = window;
    if (this.recoveryEnd !== null && ahead(ack, this.recoveryEnd) >= 0) this.recoveryEnd = null;
    if (this.timed && ahead(ack, this.timed.end) >= 0) {
      const took = Math.max(0, Math.round(time - this.timed.time));
      if (took < (this.roundTrip ?? UNEXPLAINED_MICROS)) this.roundTrip = took;
      this.timed = null;
    }
    if (window === 0) changed = this.enter("shut", time) || changed;
    else if ((this.state === "resending" && advance > 0) || (this.state === "shut" && !this.shut))
      changed = this.enter("clear", time) || changed;
    return changed || (this.reported.time === NEVER && this.sending);
  }

  /** Null while the receiver is out of view, since nothing can then be told. */
  report(time: number): PathReport | null {
    if (!this.receiverSeen) return null;
    const { state, since, resent, roundTrip } = this;
    this.reported = { time, resent };
    return {
      state,
      since: since === NEVER ? time : Math.min(since, time),
      unacked: Math.max(0, this.unacked),
      resent,
      roundTrip,
      ...(state === "resending" && { outage: this.outage.report(this.mss ?? USUAL_MSS, this.unseen) }),
    };
  }

  private get unacked(): number {
    return this.sending && this.receiverSeen ? ahead(this.sent, this.acked) : 0;
  }

  private get shut(): boolean {
    const { window, largestWindow, scale } = this;
    if (window === 0) return true;
    if (this.bareAcks === 0 || this.overrun) return false;
    if (scale === null) return window * 32 < largestWindow;
    // A sender does not dribble into less than a segment of room, nor into a small part of the usual window.
    const [bytes, largest] = [window << scale, largestWindow << scale];
    const mss = this.mss ?? USUAL_MSS;
    return bytes < Math.min(mss, largest / 4) || bytes - this.unacked < Math.min(mss, USUAL_MSS, largest / 8);
  }

  private stateUntil(time: number): PathState {
    if (this.shut) return "shut";
    if (this.state === "resending") return "resending";
    if (this.loopback || this.bareAcks === 0 || time - this.lastTime > UNEXPLAINED_MICROS) return "clear";
    const { unacked, timed } = this;
    const late = timed !== null && time - timed.time > 2 * (this.roundTrip ?? 0) + 2 * SETTLE_MICROS;
    const pipeline = unacked >= PIPELINE_SEGMENTS * (this.mss ?? USUAL_MSS) && late;
    return this.backlog || pipeline || (this.recoveryEnd !== null && unacked > 0) ? "queued" : "clear";
  }

  private noteSize(length: number, pushed: boolean): void {
    const { unacked, window } = this;
    if (this.mss === null && !pushed && length >= SMALLEST_MSS && length <= 9000) this.mss = length;
    else if (this.mss !== null && !pushed && commonDivisor(this.mss, length) >= SMALLEST_MSS)
      this.mss = commonDivisor(this.mss, length);
    this.backlog = this.mss !== null && length % this.mss === 0;
    if (!this.receiverSeen || window === 0) return;
    if (this.scale !== null) {
      this.overrun ||= this.largestWindow > 0 && unacked > this.largestWindow << this.scale;
      return;
    }
    // With the handshake out of view, a sender that twice fills the window to the byte gives its scale away.
    const factor = unacked / window;
    if (!Number.isInteger(factor) || factor < 2 || factor & (factor - 1) || factor > 1 << 14) return;
    if (factor === this.scaleGuess) this.scale = Math.log2(factor);
    this.scaleGuess = factor;
  }

  /** Takes the time since the last packet to have been spent in a state. Returns whether the state has changed. */
  private account(state: PathState, time: number): boolean {
    if (state !== this.candidate) {
      this.candidate = state;
      this.candidateSince = this.lastTime;
    }
    this.lastTime = time;
    return (
      state !== this.state && time - this.candidateSince >= SETTLE_MICROS && this.enter(state, this.candidateSince)
    );
  }

  private enter(state: PathState, since: number): boolean {
    if (state === this.state) return false;
    this.unseen = false;
    this.state = this.candidate = state;
    this.since = this.candidateSince = since;
    return true;
  }
}
