// A connection's flow-control account, kept as the producer keeps it.
import { shippedMessage } from "../../../dissectors/catalog.ts";
import { Op } from "../../../dissectors/codes.ts";
import { sum } from "../../base/collections.ts";
import { NEVER } from "../../wire/events.ts";
import { AckAudit } from "./ack-audit.ts";

const CHARGED_OPCODES = Op.cache_transfer_end - Op.open + 1;
/** Shared by the many connections that carry no stream. */
const NOTHING_CHARGED = new Float64Array(CHARGED_OPCODES);

export interface MessageTotal {
  name: string;
  bytes: number;
  count: number;
}

/** The account at one moment. */
export interface LedgerSummary {
  window: number | null;
  outstanding: number;
  charged: number;
  acks: number;
  byMessage: MessageTotal[];
}

const largestFirst = (bytesByOpcode: Float64Array, countByOpcode: Float64Array): MessageTotal[] =>
  [...bytesByOpcode]
    .map((bytes, index) => ({
      name: shippedMessage(Op.open + index)?.name ?? "",
      bytes,
      count: countByOpcode[index] ?? 0,
    }))
    .filter(({ bytes }) => bytes > 0)
    .sort((a, b) => b.bytes - a.bytes);

export class FlowLedger {
  /** Null when no window was seen to be agreed; 0 when it was turned off. */
  window: number | null = null;
  /** A new size that has been asked for but not yet granted. */
  requestedWindow: number | null = null;
  charged = 0;
  acked = 0;
  acks = 0;
  largestAck = 0;
  /** The least and the most time between two Buffer Acks. */
  readonly ackGaps = { shortest: Number.POSITIVE_INFINITY, longest: 0 };
  /** The producer's counter. It runs with or without a window, and stops at 0. After a late join it is a lower bound. */
  outstanding = 0;
  lastChargeTime = NEVER;
  lastChargeFrame = 0;
  lastAckTime = NEVER;
  /** When the window filled, and with which frame; null while there is room. */
  full: { time: number; frame: number } | null = null;
  /** When it last had room again. */
  reopened = NEVER;
  readonly audit = new AckAudit();
  /** The Buffer Acks that were for more than was outstanding: the first, their number, and by how much in all. */
  excess: { time: number; frame: number; bytes: number; outstanding: number; count: number; total: number } | null =
    null;
  private bytesByOpcode = NOTHING_CHARGED;
  private countByOpcode = NOTHING_CHARGED;

  charge(opcode: number, bytes: number, messages = 1): void {
    const index = opcode - Op.open;
    if (this.bytesByOpcode === NOTHING_CHARGED)
      [this.bytesByOpcode, this.countByOpcode] = [NOTHING_CHARGED.slice(), NOTHING_CHARGED.slice()];
    this.charged += bytes;
    this.outstanding += bytes;
    this.bytesByOpcode[index] = (this.bytesByOpcode[index] ?? 0) + bytes;
    this.countByOpcode[index] = (this.countByOpcode[index] ?? 0) + messages;
  }

  countOf(opcode: number): number {
    return this.countByOpcode[opcode - Op.open] ?? 0;
  }

  acknowledge(bytes: number, time: number): void {
    if (this.acks > 0) {
      this.ackGaps.shortest = Math.min(this.ackGaps.shortest, time - this.lastAckTime);
      this.ackGaps.longest = Math.max(this.ackGaps.longest, time - this.lastAckTime);
    }
    this.lastAckTime = time;
    if (this.audit.running) this.audit.acknowledge(bytes);
    this.acked += bytes;
    this.acks++;
    this.largestAck = Math.max(this.largestAck, bytes);
    this.outstanding = Math.max(0, this.outstanding - bytes);
  }

  resize(window: number): void {
    if (window === 0) this.outstanding = 0;
    this.window = window;
  }

  byMessage(): MessageTotal[] {
    return largestFirst(this.bytesByOpcode, this.countByOpcode);
  }

  /** What the outstanding bytes are made of. Null unless the Buffer Acks show which messages they were for. */
  outstandingByMessage(): MessageTotal[] | null {
    if (this.acks === 0) return this.byMessage();
    const [bytes, counts] = [new Float64Array(CHARGED_OPCODES), new Float64Array(CHARGED_OPCODES)];
    const known = this.audit.visitUnreached((opcode, charge) => {
      bytes[opcode - Op.open] = (bytes[opcode - Op.open] ?? 0) + charge;
      counts[opcode - Op.open] = (counts[opcode - Op.open] ?? 0) + 1;
    });
    const { suspect } = this.audit;
    if (suspect?.kind === "skips") {
      bytes[suspect.opcode - Op.open] = this.bytesByOpcode[suspect.opcode - Op.open] ?? 0;
      counts[suspect.opcode - Op.open] = this.countOf(suspect.opcode);
    }
    return known && sum(bytes) === this.outstanding ? largestFirst(bytes, counts) : null;
  }

  summary(): LedgerSummary {
    const { window, outstanding, charged, acks } = this;
    return { window, outstanding, charged, acks, byMessage: this.byMessage() };
  }
}

export const bytesByName = (totals: MessageTotal[]): Record<string, number> =>
  Object.fromEntries(totals.map(({ name, bytes }) => [name, bytes]));
