// A connection's flow-control account, kept as the producer keeps it.
import { shippedMessage } from "../../../dissectors/catalog.ts";
import { Op } from "../../../dissectors/codes.ts";

export interface Stall {
  start: number;
  end: number;
}

const CHARGED_OPCODES = Op.cache_transfer_end - Op.open + 1;

export class FlowLedger {
  /** Null when no window was seen to be agreed; 0 when it was turned off. */
  window: number | null = null;
  /** A new size that has been asked for but not yet granted. */
  requestedWindow: number | null = null;
  charged = 0;
  acked = 0;
  /** When the window filled, and with which frame; null while there is room. */
  full: { time: number; frame: number } | null = null;
  readonly stalls: Stall[] = [];
  /** Bytes charged before the window was last switched on, which no ack will cover. */
  private exempt = 0;
  private readonly chargedByOpcode = new Float64Array(CHARGED_OPCODES);

  /** Negative if the consumer has acknowledged more than it was sent. */
  get outstanding(): number {
    return this.charged - this.acked - this.exempt;
  }

  charge(opcode: number, bytes: number): void {
    this.charged += bytes;
    this.chargedByOpcode[opcode - Op.open] = (this.chargedByOpcode[opcode - Op.open] ?? 0) + bytes;
  }

  resize(window: number): void {
    if (!this.window) this.exempt = this.charged - this.acked;
    this.window = window;
  }

  /** Charged bytes by message name, largest first. */
  byMessage(): [name: string, bytes: number][] {
    return [...this.chargedByOpcode]
      .map((bytes, index): [string, number] => [shippedMessage(Op.open + index)?.name ?? "", bytes])
      .filter(([, bytes]) => bytes > 0)
      .sort((a, b) => b[1] - a[1]);
  }
}
