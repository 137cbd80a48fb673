// All that the cluster asks of a vBucket's history. Whoever supplies one chooses how its items are held.
import { Op } from "../../../dissectors/codes.ts";
import type { Frame } from "../../../dissectors/frame.ts";
import type { U64 } from "../../../dissectors/integers.ts";
import { plainCollection } from "../../../dissectors/plain-frames.ts";
import type { DecodeContext } from "../../../dissectors/schema.ts";

/** A message that has a seqno, in any form that a producer sends. Each client gets it in its own. */
export interface Item {
  seqno: U64;
  frame: Frame;
  context: DecodeContext;
  /** When it was recorded, which paces it; null for at once. */
  time: number | null;
}

export interface HeldSnapshot {
  start: U64;
  end: U64;
  flags: number;
  time: number | null;
  /** It is sent between a takeover's two state changes. */
  afterPending?: boolean;
  /** In seqno order. It is called anew for each stream, so the items need not be kept as objects. */
  items(): Iterable<Item>;
  /** The same items in the order of an out-of-order backfill. While the vBucket is held, that stops after `heldAfter` of them. */
  outOfOrder?: { items(): Iterable<Item>; heldAfter?: number };
  /** As it stood at this seqno, if that is more than its items up to there. */
  upTo?(seqno: U64): HeldSnapshot;
}

export function* itemsOf(snapshots: Iterable<HeldSnapshot>): Generator<Item, void> {
  for (const snapshot of snapshots) yield* snapshot.items();
}

/** Null for a system event. */
export function collectionOf({ frame, context }: Pick<Item, "frame" | "context">): number | null {
  return frame.opcode === Op.system_event ? null : (plainCollection(frame, context) ?? 0);
}
