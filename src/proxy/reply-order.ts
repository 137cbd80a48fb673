// The place of each made-up reply among the real ones. Some clients match replies to requests by order
// alone, and hang up on one that comes early.
import { Op, Status } from "../../dissectors/codes.ts";
import type { Frame } from "../../dissectors/frame.ts";
import type { Message } from "../../dissectors/schema.ts";
import { MAX_REPLY_TURNS } from "../base/limits.ts";

/** A request that went on to its receiver, or one that we answer, with no reply until that is due. */
type Turn = { opcode: number; opaque: number } | { reply: Buffer | null };

/** Statistics and scans are answered in several frames. */
const moreFollows = (frame: Frame, message: Message | undefined): boolean =>
  frame.vbucketOrStatus === Status.success &&
  (frame.opcode === Op.stat ? frame.keyLength > 0 : message?.name === "range_scan_continue");

export class ReplyOrder {
  /** The latest request may or may not be answered, so nothing shows when its receiver is done with it. */
  endsQuietly = false;
  private readonly turns: Turn[] = [];

  constructor(private readonly send: (reply: Buffer) => void) {}

  asked({ opcode, opaque }: Frame, message: Message | undefined): void {
    // Nobody waits for an answer to an acknowledgement, and a node itself answers Add Stream out of turn.
    if (opcode === Op.buffer_ack || opcode === Op.seqno_acknowledged || opcode === Op.add_stream) return;
    this.endsQuietly = !message?.answered;
    if (!this.endsQuietly) this.add({ opcode, opaque });
  }

  /** Keeps the next place for a made-up reply. Returns how to fill it. */
  reserve(): (reply: Buffer) => void {
    const turn: Turn = { reply: null };
    this.add(turn);
    return (reply) => {
      turn.reply = reply;
      if (this.turns.includes(turn)) this.sendDue();
      else this.send(reply);
    };
  }

  /** Call before a real reply goes on, and `sendDue` after. Requests that it has passed are not waited for. */
  answered(frame: Frame, message: Message | undefined): void {
    const { opcode, opaque } = frame;
    const at = this.turns.findIndex((turn) => "opcode" in turn && turn.opcode === opcode && turn.opaque === opaque);
    if (at >= 0) this.pass(moreFollows(frame, message) ? at : at + 1);
  }

  sendDue(): void {
    const awaited = this.turns.findIndex((turn) => !("reply" in turn && turn.reply));
    this.pass(awaited < 0 ? this.turns.length : awaited);
  }

  private add(turn: Turn): void {
    if (this.turns.push(turn) <= MAX_REPLY_TURNS) return;
    this.pass(MAX_REPLY_TURNS / 2);
    this.sendDue();
  }

  private pass(count: number): void {
    for (const turn of this.turns.splice(0, count)) if ("reply" in turn && turn.reply) this.send(turn.reply);
  }
}
