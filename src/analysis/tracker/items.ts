// Moves a stream along its items.

import { MarkerFlag, Op } from "../../../dissectors/codes.ts";
import { itemSeqno } from "../../../dissectors/hot-fields.ts";
import type { Message } from "../../../dissectors/schema.ts";
import { MAX_REMEMBERED_KEYS } from "../../base/limits.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { MILESTONE_EVERY } from "../model/receipts.ts";
import type { Stream } from "../model/stream.ts";
import type { Tracking } from "./tracking.ts";

/** Call after an item, and before a marker: a snapshot that ends a burst would otherwise be judged with the next. */
export function keepMilestone(stream: Stream, time: number): void {
  if (time - stream.lastMilestoneTime < MILESTONE_EVERY || stream.items === 0) return;
  stream.lastMilestoneTime = time;
  stream.receipts.keep(stream.connection, stream.milestone);
}

export function trackItem({ announce }: Tracking, stream: Stream, seen: SeenFrame, { name }: Message): void {
  const seqno = itemSeqno(seen.frame);
  const { snapshot } = stream;
  if (snapshot?.ranged && seqno > stream.position && seqno >= snapshot.start && seqno <= snapshot.end) {
    stream.position = seqno;
  } else if (stream.snapshotKnown) {
    const inside = seqno > stream.position && snapshot !== null && !snapshot.ranged && !snapshot.closed;
    if (!inside) announce("misplacedItem", { connection: stream.connection, stream, seen, name, seqno });
    // Seqnos in an OSO snapshot come in key order.
    else if (snapshot.kind === "draft") stream.position = seqno;
  }
  const { datatypesSent, flow } = stream.connection;
  datatypesSent[seen.frame.opcode] = (datatypesSent[seen.frame.opcode] ?? 0) | (1 << seen.frame.datatype);
  stream.countItem(seqno, seen.frame.length, flow.charged, seen.time);
  keepMilestone(stream, seen.time);
}

export function trackSeqnoAdvanced({ announce }: Tracking, stream: Stream, seen: SeenFrame): void {
  const seqno = itemSeqno(seen.frame);
  if (stream.snapshotKnown && !stream.isInside("oso")) {
    if (seqno > stream.position) stream.position = seqno;
    else announce("misplacedItem", { connection: stream.connection, stream, seen, name: "seqno_advanced", seqno });
  }
  if (seqno > stream.highest) stream.highest = seqno;
  stream.lastTime = seen.time;
}

/** Opt-in, because it remembers every key of every open snapshot. */
export function trackKey({ model, announce }: Tracking, stream: Stream, seen: SeenFrame, { name }: Message): void {
  const { frame } = seen;
  const { snapshot, connection } = stream;
  if (!snapshot || !stream.snapshotKnown || name === "system_event") return;
  if (snapshot.flags & (MarkerFlag.history | MarkerFlag.may_contain_duplicates)) return;
  // Prepares and their aborts are indexed apart from committed documents.
  const pending = frame.opcode === Op.prepare || frame.opcode === Op.abort;
  if (pending && stream.inDiskSnapshot) return;
  const key = `${Number(pending)}${frame.key().toString("latin1")}`;
  stream.keys ??= new Set();
  if (stream.keys.has(key)) {
    announce("repeatedKey", { connection, stream, seen });
  } else if (model.rememberedKeys < MAX_REMEMBERED_KEYS) {
    stream.keys.add(key);
    model.rememberedKeys++;
  } else {
    announce("limit", { connection, seen, of: "keys" });
  }
}
