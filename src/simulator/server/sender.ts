// Plays one connection's stream scripts: at the recorded pace, within the window, and in step with the client's answers.

import { encodeFrame } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { flowCharge } from "../../../dissectors/hot-fields.ts";
import { toU64, type U64 } from "../../../dissectors/integers.ts";
import { bigintOf } from "../../../dissectors/schema.ts";
import { streamKey } from "../../analysis/model/stream-table.ts";
import { MAX_TIMER_MS } from "../../base/limits.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Link, ServedStream } from "../cluster/link.ts";
import { type Sending, type Sendings, streamEnd } from "./stream-script.ts";
import type { Terms } from "./terms.ts";

const FRAMES_PER_TURN = 16;
const BATCH_BYTES = 64 * 1024;
const FIRST_NOOP_OPAQUE = 10_000_001;

interface StreamIdentity {
  vbucket: number;
  streamId: number;
  opaque: number;
}

interface Playing extends Omit<StreamIdentity, "vbucket">, ServedStream {
  reached: U64;
  lastSent: U64;
  /** Null once it has been ended from outside. */
  script: Sendings | null;
  /** A step can cost a whole snapshot's translation, so a stream that was idle finds its next at its turn. */
  next: Sending | undefined;
  /** Our clock and the recording's at the first timed step. */
  origin: { now: number; recorded: number } | null;
  answersDue: number;
  /** How many messages have followed the last marker. */
  sinceMarker: number;
  /** A state change holds back everything until it is answered. */
  changingState: boolean;
}

const keyOf = ({ vbucket, streamId }: Omit<StreamIdentity, "opaque">): number => streamKey(vbucket, streamId);

export class StreamSender {
  private readonly open = new Map<number, Playing>();
  /** The streams with something left to send, in the order of their next turn. */
  private readonly active = new Set<Playing>();
  private outstanding = 0;
  private blocked = false;
  private timer: NodeJS.Timeout | undefined;
  private noopTimer: NodeJS.Timeout | undefined;
  private noops = 0;
  noopUnanswered = false;
  private stopped = false;
  private pumpDue = false;

  /** `send` returns false when the client is not keeping up; `resume` then restarts the flow. */
  constructor(
    private readonly terms: Terms,
    private readonly speed: number,
    private readonly cluster: Cluster,
    private readonly link: Link,
    private readonly send: (bytes: Buffer) => boolean,
  ) {}

  has(identity: Omit<StreamIdentity, "opaque">): boolean {
    return this.open.has(keyOf(identity));
  }

  streams(vbucket: number): boolean {
    return [...this.open.values()].some((stream) => stream.vbucket === vbucket);
  }

  start(identity: StreamIdentity, from: U64, script: Sendings): void {
    const stream: Playing = {
      ...identity,
      link: this.link,
      reached: from,
      lastSent: 0,
      script,
      next: undefined,
      origin: null,
      answersDue: 0,
      sinceMarker: 0,
      changingState: false,
      wake: () => this.wake(stream),
      end: (reason) => this.breakOff(stream, streamEnd(reason)),
    };
    this.open.set(keyOf(identity), stream);
    this.active.add(stream);
    this.cluster.opened(stream);
  }

  close(identity: Omit<StreamIdentity, "opaque">): boolean {
    const stream = this.open.get(keyOf(identity));
    if (!stream) return false;
    this.open.delete(keyOf(identity));
    const announced = this.terms.enabled("send_stream_end_on_client_close_stream");
    this.breakOff(stream, announced ? streamEnd("closed") : undefined);
    return true;
  }

  private breakOff(stream: Playing, next: Sending | undefined): void {
    Object.assign(stream, { next, script: null, answersDue: 0, changingState: false });
    this.cluster.closed(stream, false);
    this.wake(stream);
  }

  /** Many writes in a row go out together. */
  private wake(stream: Playing): void {
    this.active.add(stream);
    if (this.pumpDue) return;
    this.pumpDue = true;
    queueMicrotask(() => {
      this.pumpDue = false;
      this.pump();
    });
  }

  acknowledge(bytes: number): void {
    this.outstanding = Math.max(0, this.outstanding - bytes);
  }

  answer(reply: Frame, name: string): void {
    if (name === "noop") this.noopUnanswered = false;
    const stream =
      name === "snapshot_marker" || name === "set_vbucket_state"
        ? [...this.active].find(({ opaque, answersDue }) => opaque === reply.opaque && answersDue > 0)
        : undefined;
    if (stream && --stream.answersDue === 0) stream.changingState = false;
  }

  /** Call after a control, which may have changed the window or the noop interval. */
  retune(): void {
    if (this.terms.window === 0) this.outstanding = 0;
    clearInterval(this.noopTimer);
    const { noopMs } = this.terms;
    if (noopMs !== null) this.noopTimer = setInterval(() => this.noop(), noopMs);
  }

  hold(): void {
    this.blocked = true;
  }

  resume(): void {
    this.blocked = false;
    this.pump();
  }

  pump(): void {
    clearTimeout(this.timer);
    if (!this.blocked && !this.stopped) this.sendBatch();
    this.cluster.changed();
  }

  private sendBatch(): void {
    const now = this.cluster.clock();
    const batch: Buffer[] = [];
    let size = 0;
    let wake = Number.POSITIVE_INFINITY;
    // A stream that has had its turn is added again, so this loop goes round until none is due.
    for (const stream of this.active) {
      if (!stream.next) advance(stream);
      let sent = 0;
      for (; stream.next && sent < FRAMES_PER_TURN && this.windowOpen && !waitsForClient(stream); sent++) {
        const due = this.dueTime(stream, stream.next, now);
        if (due > now) {
          wake = Math.min(wake, due);
          break;
        }
        const bytes = this.take(stream, stream.next);
        batch.push(bytes);
        size += bytes.length;
        if (stream.next?.fields?.by_seqno !== undefined && this.cluster.takeCut(stream.vbucket, stream.sinceMarker)) {
          this.send(Buffer.concat(batch));
          this.link.cut();
          return;
        }
      }
      if (!stream.next || sent === FRAMES_PER_TURN) this.active.delete(stream);
      if (stream.next) this.active.add(stream);
      if (size >= BATCH_BYTES) wake = now;
      if (size >= BATCH_BYTES || !this.windowOpen) break;
    }
    if (Number.isFinite(wake)) this.timer = setTimeout(() => this.pump(), Math.min(MAX_TIMER_MS, (wake - now) / 1000));
    if (batch.length > 0) this.blocked = !this.send(Buffer.concat(batch));
  }

  stop(): void {
    clearTimeout(this.timer);
    clearInterval(this.noopTimer);
    this.stopped = true;
    this.active.clear();
    for (const stream of this.open.values()) this.cluster.closed(stream, false);
    this.open.clear();
  }

  private get windowOpen(): boolean {
    return this.terms.window === 0 || this.outstanding < this.terms.window;
  }

  private dueTime(stream: Playing, { time }: Sending, now: number): number {
    if (time === null) return now;
    stream.origin ??= { now, recorded: time };
    return stream.origin.now + (time - stream.origin.recorded) / this.speed;
  }

  private take(stream: Playing, step: Sending): Buffer {
    const { vbucket, streamId, opaque } = stream;
    const bytes = encodeFrame(step.name, { ...step, vbucket, streamId, opaque });
    if (this.terms.window > 0) this.outstanding += flowCharge(Frame.of(bytes));
    stream.sinceMarker = step.name === "snapshot_marker" ? 0 : stream.sinceMarker + 1;
    if (step.answered) stream.answersDue++;
    stream.changingState = step.name === "set_vbucket_state";
    if (step.fields?.by_seqno !== undefined) {
      stream.lastSent = toU64(bigintOf(step.fields.by_seqno));
      if (!step.outOfOrder) stream.reached = stream.lastSent;
    }
    if (step.name === "stream_end" && this.open.get(keyOf(stream)) === stream) {
      this.open.delete(keyOf(stream));
      this.cluster.closed(stream, stream.script !== null && step.fields?.reason === "ok");
    }
    advance(stream);
    return bytes;
  }

  noop(): void {
    if (this.noopUnanswered || this.terms.noopMs === null) return;
    this.noopUnanswered = true;
    // Servers write this counter in host order.
    const opaque = Buffer.alloc(4);
    opaque.writeUInt32LE(FIRST_NOOP_OPAQUE + this.noops++);
    this.send(encodeFrame("noop", { opaque: opaque.readInt32BE() }));
  }
}

function advance(stream: Playing): void {
  stream.next = undefined;
  for (let cue = stream.script?.next().value; cue; cue = stream.script?.next().value) {
    if ("name" in cue) stream.next = cue;
    else stream.reached = cue.reached;
    if ("name" in cue || cue.idle) return;
  }
}

const waitsForClient = ({ next, answersDue, changingState }: Playing): boolean =>
  changingState || (answersDue > 0 && next?.inStep === true);
