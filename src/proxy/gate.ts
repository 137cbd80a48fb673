// One direction of a connection, frame by frame, for faults and map rewriting. Whatever waits keeps
// all that follows behind it, so order never changes. With neither in use, there is no gate.
import { messageOf, shippedMessage, vbucketOf } from "../../dissectors/catalog.ts";
import { Op, Status } from "../../dissectors/codes.ts";
import type { ContextTracker } from "../../dissectors/context-tracker.ts";
import { assemble, bareReply, encodeFrame, withValue } from "../../dissectors/encode.ts";
import { Frame, HEADER_BYTES } from "../../dissectors/frame.ts";
import { FrameParser } from "../../dissectors/framing/frame-parser.ts";
import { u64 } from "../../dissectors/parts/scalars.ts";
import type { Clock } from "../base/clock.ts";
import { MAX_DELAYED_BYTES } from "../base/limits.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import type { MarkFields, Side } from "../wire/events.ts";
import { EndedStreams, OUR_OPAQUE, type StreamName } from "./ended-streams.ts";
import { type FaultAction, type FaultRule, isStreamed } from "./fault-rules.ts";
import { mayHoldMap } from "./map-rewriter.ts";
import { ReplyOrder } from "./reply-order.ts";

/** What the gates of one connection share. */
export interface GatePolicy {
  /** They may change while the connection is open. */
  rules: FaultRule[];
  /** No rule will ever apply, so only frames that may hold a map need be held. */
  mapsOnly?: boolean;
  /** Resolves to the frame to send in place of one that may hold a cluster map. */
  rewriteMap: ((frame: Frame) => Promise<Buffer>) | null;
  tracker: ContextTracker;
  connection: number;
  nextFrameNumber(): number;
  clock: Clock;
}

interface GateOutlet {
  forward(bytes: Buffer): void;
  /** Shows the tap a request that is answered in the receiver's place. */
  show(request: Buffer): void;
  /** Sends bytes that neither end sent, and that are therefore not shown to the tap. */
  forwardUnseen(bytes: Buffer): void;
  cut(): void;
  markFault(fault: MarkFields["fault"], vbucket: number | null): void;
  setFull(full: boolean): void;
}

/** Bytes to pass on, or a step to take when their turn comes. A step that returns a promise holds up the queue. */
type Entry = Buffer | (() => Promise<unknown> | undefined);

/** What a queue entry costs beside its bytes. */
const ENTRY_OVERHEAD = 128;

/** A node answers this only when it is done with every earlier request, quiet ones included. */
const FENCE = Frame.of(encodeFrame("kv_noop", { opaque: OUR_OPAQUE }));
const OUR_OPCODES: number[] = [FENCE.opcode, Op.close_stream, Op.buffer_ack];

function replyTo(frame: Frame, { status, rollbackSeqno }: FaultAction & { kind: "reply" }): Buffer {
  const bare = frame.isResponse
    ? assemble({ magic: frame.magic, opcode: frame.opcode, vbucketOrStatus: status, opaque: frame.opaque })
    : bareReply(frame, status);
  return status === Status.rollback ? withValue(Frame.of(bare), u64("seqno").write({ seqno: rollbackSeqno }, 0)) : bare;
}

export class Gate {
  stalled = false;
  /** The gate of the other direction, which there is wherever a rule may apply. */
  opposite: Gate | null = null;
  private readonly parser: FrameParser;
  private readonly endedStreams = new EndedStreams((bytes) => this.tellSender(bytes));
  /** Of the replies that pass this gate. */
  private readonly replyOrder = new ReplyOrder((reply) => this.inject(reply));
  /** Until the proxy has made a request of its own, no reply can be meant for it. */
  private hasAsked = false;
  private queue: Entry[] = [];
  private queuedBytes = 0;
  private waiting = false;
  private timer: NodeJS.Timeout | undefined;
  /** No rule acts after a cut, a stall or the connection's end. */
  private shut = false;
  /** How much of the unfinished frame has gone ahead. */
  private sentEarly = 0;
  /** The file that is passing: what is left of it, whether its frame went on, and what must wait for its end. */
  private file: { left: number; dropped: boolean; afterwards: (() => void)[] } | null = null;

  constructor(
    private readonly from: Side,
    private readonly policy: GatePolicy,
    private readonly outlet: GateOutlet,
  ) {
    const sink = {
      frame: (frame: Frame, time: number) => this.frame(frame, time),
      file: (bytes: Buffer) => this.passFile(bytes),
      unparsed: (bytes: Buffer) => this.passRest(bytes),
    };
    this.parser = new FrameParser(sink, { resynchronise: false });
  }

  push(bytes: Buffer): void {
    this.parser.push(bytes, this.policy.clock());
    const { unfinished } = this.parser;
    if (this.policy.mapsOnly && unfinished.length >= HEADER_BYTES && !mayHoldMap(Frame.of(unfinished))) {
      this.enqueue(unfinished.subarray(this.sentEarly));
      this.sentEarly = unfinished.length;
    }
    this.pump();
  }

  /** Sends bytes of our own, between two frames. */
  inject(bytes: Buffer, { unseen = false } = {}): void {
    this.betweenFrames(() => this.enqueue(unseen ? () => void this.outlet.forwardUnseen(bytes) : bytes));
    this.pump();
  }

  /** Calls back once everything before the sender's FIN has gone. */
  finish(done: () => void): void {
    this.parser.finish();
    this.enqueue(() => void done());
    this.pump();
  }

  abandon(): void {
    clearTimeout(this.timer);
    this.shut = true;
    this.queue = [];
  }

  private enqueue(entry: Entry): void {
    this.queue.push(entry);
    this.queuedBytes += sizeOf(entry);
  }

  private passRest(bytes: Buffer): void {
    this.enqueue(bytes.subarray(this.sentEarly));
    this.sentEarly = 0;
  }

  private betweenFrames(step: () => void): void {
    if (this.file && !this.file.dropped) this.file.afterwards.push(step);
    else step();
  }

  private passFile(bytes: Buffer): void {
    const { file } = this;
    if (!file) return;
    if (!file.dropped) this.enqueue(bytes);
    file.left -= bytes.length;
    if (file.left > 0) return;
    this.file = null;
    for (const step of file.afterwards) step();
  }

  private frame(frame: Frame, time: number): void {
    const { policy, from } = this;
    if (this.shut || this.sentEarly > 0) {
      this.expectFile(frame);
      this.passRest(frame.raw());
      return;
    }
    const seen = {
      frame,
      time,
      from,
      number: policy.nextFrameNumber(),
      connection: policy.connection,
      context: policy.tracker.observe(frame, from === "server"),
    };
    if (frame.isResponse) this.replyOrder.answered(frame, messageOf(frame, seen.context));
    this.expectFile(frame);
    if (!this.swallows(seen)) this.applyRules(seen, this.endedStreams.openedBy(frame));
    if (frame.isResponse) this.replyOrder.sendDue();
  }

  private expectFile({ passedOver }: Frame): void {
    if (passedOver > 0) this.file = { left: passedOver, dropped: false, afterwards: [] };
  }

  /** Whether a frame is there only because of the proxy's own doing. */
  private swallows(seen: SeenFrame): boolean {
    const { frame } = seen;
    if (frame.isResponse) return this.hasAsked && frame.opaque === OUR_OPAQUE && OUR_OPCODES.includes(frame.opcode);
    return isStreamed(seen) && this.endedStreams.swallows(frame);
  }

  private applyRules(seen: SeenFrame, opened: StreamName | undefined): void {
    const { policy, opposite } = this;
    const { frame, context } = seen;
    const bytes = frame.raw();
    let cutAfter: FaultRule | undefined;
    for (const rule of policy.rules) {
      if (!rule.firesOn(seen)) continue;
      if (rule.action.kind === "cut-after") cutAfter = rule;
      else if (!this.apply(rule, seen, opened)) {
        // Behind a stall the file must queue, so that its sender is held up.
        if (this.file) this.file.dropped = !this.shut;
        return;
      }
    }
    if (opposite && !frame.isResponse) {
      opposite.replyOrder.asked(frame, messageOf(frame, context));
      opposite.endedStreams.asked(seen);
    }
    const { rewriteMap } = policy;
    if (rewriteMap && mayHoldMap(frame))
      this.enqueue(() => rewriteMap(Frame.of(bytes)).then((rewritten) => this.outlet.forward(rewritten)));
    else this.enqueue(bytes);
    if (cutAfter) this.betweenFrames(this.apply.bind(this, cutAfter, seen, opened));
  }

  /** Returns whether the frame goes on. */
  private apply(
    { action, text }: FaultRule,
    { frame, time, context }: SeenFrame,
    opened: StreamName | undefined,
  ): boolean {
    const { outlet } = this;
    const message = messageOf(frame, context);
    const vbucket = vbucketOf(frame, message);
    const target = `${message?.name ?? "a frame"}${frame.isResponse ? " reply" : ""}${vbucket === null ? "" : `, vBucket ${vbucket}`}`;
    this.enqueue(() => void outlet.markFault({ action: action.kind, rule: text.trimStart(), target }, vbucket));
    if (action.kind === "delay") {
      this.enqueue(() => this.sleepUntil(time + action.ms * 1000));
      return true;
    }
    if (action.kind === "reply" && frame.isResponse) {
      if (opened && action.status !== Status.success) this.endedStreams.close(opened);
      this.enqueue(replyTo(frame, action));
    } else if (action.kind === "reply") {
      this.answer(frame.raw(), replyTo(frame, action));
    } else if (action.kind === "end-stream") {
      this.enqueue(this.endedStreams.end(frame, action.reason));
    } else if (action.kind !== "drop") {
      this.shut = true;
      this.stalled = action.kind === "stall";
      this.enqueue(() => (this.stalled ? new Promise(() => {}) : void outlet.cut()));
    }
    return false;
  }

  /** Answers in the receiver's place, after the receiver has answered what came before. */
  private answer(request: Buffer, reply: Buffer): void {
    const { opposite, outlet } = this;
    if (!opposite) return;
    const { replyOrder } = opposite;
    // Only a node can be sent the fence.
    if (replyOrder.endsQuietly && this.from === "client") {
      replyOrder.asked(FENCE, shippedMessage(FENCE.opcode));
      opposite.tellSender(FENCE.raw());
    }
    const fill = replyOrder.reserve();
    this.enqueue(() => {
      outlet.show(request);
      fill(reply);
      return undefined;
    });
  }

  /** Sends a request of the proxy's own to the end that this gate reads. */
  private tellSender(request: Buffer): void {
    this.hasAsked = true;
    this.opposite?.inject(request, { unseen: true });
  }

  private sleepUntil(time: number): Promise<void> | undefined {
    const ms = Math.ceil((time - this.policy.clock()) / 1000);
    if (ms <= 0) return undefined;
    return new Promise((resolve) => {
      this.timer = setTimeout(resolve, ms);
    });
  }

  private pump(): void {
    if (!this.waiting) this.release();
    this.outlet.setFull(this.queuedBytes > MAX_DELAYED_BYTES);
  }

  private release(): void {
    const { queue } = this;
    const ready: Buffer[] = [];
    const flush = (): void => {
      if (ready.length > 0) this.outlet.forward(Buffer.concat(ready.splice(0)));
    };
    this.waiting = true;
    let pause: Promise<unknown> | undefined;
    let taken = 0;
    // A step may abandon the gate, which replaces the queue.
    for (let entry = queue[0]; entry && !pause && queue === this.queue; entry = queue[taken]) {
      taken++;
      this.queuedBytes -= sizeOf(entry);
      if (typeof entry !== "function") {
        ready.push(entry);
        continue;
      }
      flush();
      pause = entry();
    }
    flush();
    queue.splice(0, taken);
    this.waiting = pause !== undefined;
    void pause?.then(() => {
      this.waiting = false;
      this.pump();
    });
  }
}

const sizeOf = (entry: Entry): number => ENTRY_OVERHEAD + (typeof entry === "function" ? 0 : entry.length);
