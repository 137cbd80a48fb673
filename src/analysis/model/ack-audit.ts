// Works out how a consumer counts bytes. A consumer acknowledges whole messages, so its running total
// must land on a boundary between two, by the producer's count or by some other. A miscount is
// believed only if it alone puts every Buffer Ack on such a boundary.
import { shippedMessage } from "../../../dissectors/catalog.ts";
import { Op } from "../../../dissectors/codes.ts";
import { HEADER_BYTES } from "../../../dissectors/frame.ts";
import { DCP_MESSAGES } from "../../../dissectors/messages/dcp.ts";
import { MAX_AUDITED_MESSAGES } from "../../base/limits.ts";

export type Miscount =
  | { kind: "skips"; opcode: number }
  | { kind: "short"; bytes: number; of: "item" | "message" }
  | { kind: "inflated" }
  | { kind: "noops" };

/** Buffer Acks in a row that a miscount must explain, so that it is no coincidence. */
const PROOF = 3;
const MOST_BYTES_SHORT = 32;
/** Beside the opcode, a message's trait holds how many bytes inflating would add. */
const OPCODES = 256;
const FIRST_ROOM = 16;
const NO_ROOM = new Int32Array(0);

interface Cursor {
  miscount: Miscount | null;
  index: number;
}

const isItem = (opcode: number): boolean => shippedMessage(opcode)?.item === true;

function countAs(miscount: Miscount, charge: number, trait: number): number {
  const opcode = trait & (OPCODES - 1);
  switch (miscount.kind) {
    case "skips":
      return opcode === miscount.opcode ? 0 : charge;
    case "short":
      return charge > 0 && (miscount.of === "message" || isItem(opcode)) ? charge - miscount.bytes : charge;
    case "inflated":
      return charge + (trait - opcode) / OPCODES;
    case "noops":
      return opcode === Op.noop ? HEADER_BYTES : charge;
  }
}

function allMiscounts(): Miscount[] {
  const opcodes = DCP_MESSAGES.filter(({ charged }) => charged).map(({ opcode }) => opcode);
  const shortfalls = Array.from({ length: MOST_BYTES_SHORT }, (_, index) => index + 1);
  return [
    ...opcodes.map((opcode): Miscount => ({ kind: "skips", opcode })),
    ...(["item", "message"] as const).flatMap((of) =>
      shortfalls.map((bytes): Miscount => ({ kind: "short", bytes, of })),
    ),
    { kind: "inflated" },
    { kind: "noops" },
  ];
}

export class AckAudit {
  /** A charge and a trait for each message that some count still in the running has not yet passed. */
  private messages = NO_ROOM;
  private length = 0;
  private cursors: Cursor[] = [{ miscount: null, index: 0 }];
  private explained = 0;

  /** False once no way of counting is left, after which nothing need be noted. */
  get running(): boolean {
    return this.cursors.length > 0;
  }

  /** Every Buffer Ack so far agrees with the producer's count. */
  get agrees(): boolean {
    return this.cursors[0]?.miscount === null;
  }

  get miscount(): Miscount | null {
    return this.explained >= PROOF ? this.suspect : null;
  }

  /** The one miscount that explains every Buffer Ack so far, however few they are. */
  get suspect(): Miscount | null {
    return this.onlyCursor?.miscount ?? null;
  }

  /** Visits the messages that the Buffer Acks have not reached. False if it is not known how far they have. */
  visitUnreached(visit: (opcode: number, charge: number) => void): boolean {
    const { messages, length, onlyCursor } = this;
    if (!onlyCursor) return false;
    for (let { index } = onlyCursor; index < length; index += 2)
      visit((messages[index + 1] ?? 0) & (OPCODES - 1), messages[index] ?? 0);
    return true;
  }

  private get onlyCursor(): Cursor | undefined {
    // Where a missing kind of message explains them, a shortfall that happens to fit too is chance.
    const specific = this.cursors.filter(({ miscount }) => miscount?.kind !== "short");
    const [only, rival] = specific.length > 0 ? specific : this.cursors;
    return rival ? undefined : only;
  }

  note(opcode: number, charge: number, inflation: number): void {
    if (this.length === this.messages.length && !this.grow()) return;
    this.messages[this.length++] = charge;
    this.messages[this.length++] = opcode + inflation * OPCODES;
  }

  acknowledge(bytes: number): void {
    const wasAgreed = this.agrees;
    this.cursors = this.cursors.filter((cursor) => this.lands(cursor, bytes));
    if (wasAgreed && !this.running)
      this.cursors = allMiscounts()
        .map((miscount) => ({ miscount, index: 0 }))
        .filter((cursor) => this.lands(cursor, bytes));
    if (!this.agrees) this.explained++;
    const passed = Math.min(this.length, ...this.cursors.map(({ index }) => index));
    this.messages.copyWithin(0, passed, this.length);
    this.length -= passed;
    for (const cursor of this.cursors) cursor.index -= passed;
  }

  giveUp(): void {
    this.cursors = [];
    this.messages = new Int32Array(0);
    this.length = 0;
  }

  private grow(): boolean {
    if (this.length >= 2 * MAX_AUDITED_MESSAGES) {
      this.giveUp();
      return false;
    }
    const larger = new Int32Array(Math.max(FIRST_ROOM, 2 * this.length));
    larger.set(this.messages);
    this.messages = larger;
    return true;
  }

  private lands(cursor: Cursor, bytes: number): boolean {
    const { messages, length } = this;
    const { miscount } = cursor;
    let counted = 0;
    let { index } = cursor;
    for (; counted < bytes && index < length; index += 2)
      counted += miscount ? countAs(miscount, messages[index] ?? 0, messages[index + 1] ?? 0) : (messages[index] ?? 0);
    cursor.index = index;
    return counted === bytes;
  }
}
