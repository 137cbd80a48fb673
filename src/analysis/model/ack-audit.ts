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
/** Beside the opcode, each entry of `traits` holds how many bytes inflating would add. */
const OPCODES = 256;

interface Cursor {
  miscount: Miscount | null;
  index: number;
}

const isItem = (opcode: number): boolean => shippedMessage(opcode)?.item === true;

function countAs(miscount: Miscount | null, charge: number, trait: number): number {
  const opcode = trait & (OPCODES - 1);
  switch (miscount?.kind) {
    case "skips":
      return opcode === miscount.opcode ? 0 : charge;
    case "short":
      return charge > 0 && (miscount.of === "message" || isItem(opcode)) ? charge - miscount.bytes : charge;
    case "inflated":
      return charge + (trait - opcode) / OPCODES;
    case "noops":
      return opcode === Op.noop ? HEADER_BYTES : charge;
    default:
      return charge;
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
  /** The messages since the last Buffer Ack that every count still in the running has passed. */
  private charges: number[] = [];
  private traits: number[] = [];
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
    // Where a missing kind of message explains them, a shortfall that happens to fit too is chance.
    const specific = this.cursors.filter(({ miscount }) => miscount?.kind !== "short");
    const [only, rival] = specific.length > 0 ? specific : this.cursors;
    return this.explained >= PROOF && !rival ? (only?.miscount ?? null) : null;
  }

  note(opcode: number, charge: number, inflation: number): void {
    this.traits.push(opcode + inflation * OPCODES);
    if (this.charges.push(charge) > MAX_AUDITED_MESSAGES) this.giveUp();
  }

  acknowledge(bytes: number): void {
    const wasAgreed = this.agrees;
    this.cursors = this.cursors.filter((cursor) => this.lands(cursor, bytes));
    if (wasAgreed && !this.running)
      this.cursors = allMiscounts()
        .map((miscount) => ({ miscount, index: 0 }))
        .filter((cursor) => this.lands(cursor, bytes));
    if (!this.agrees) this.explained++;
    const passed = Math.min(this.charges.length, ...this.cursors.map(({ index }) => index));
    this.charges.splice(0, passed);
    this.traits.splice(0, passed);
    for (const cursor of this.cursors) cursor.index -= passed;
  }

  giveUp(): void {
    this.cursors = [];
    this.charges = [];
    this.traits = [];
  }

  private lands(cursor: Cursor, bytes: number): boolean {
    const { charges, traits } = this;
    let counted = 0;
    for (; counted < bytes && cursor.index < charges.length; cursor.index++)
      counted += countAs(cursor.miscount, charges[cursor.index] ?? 0, traits[cursor.index] ?? 0);
    return counted === bytes;
  }
}
