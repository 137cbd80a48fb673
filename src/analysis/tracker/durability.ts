// Prepares and their outcomes, and the time from one to the other.

import { Op } from "../../../dissectors/codes.ts";
import { itemSeqno, preparedSeqno } from "../../../dissectors/hot-fields.ts";
import type { Message } from "../../../dissectors/schema.ts";
import { MAX_OPEN_PREPARES } from "../../base/limits.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { NEVER } from "../../wire/events.ts";
import type { Stream } from "../model/stream.ts";
import type { Tracking } from "./tracking.ts";

function trackPrepare({ announce }: Tracking, stream: Stream, seen: SeenFrame, key: string): void {
  const { connection } = stream;
  const earlier = stream.prepares?.get(key);
  if (earlier) {
    announce("secondPrepare", { connection, stream, seen, earlier });
  } else if (connection.prepares.open < MAX_OPEN_PREPARES) {
    connection.prepares.open++;
  } else {
    stream.forgetHistory();
    announce("limit", { connection, seen, of: "prepares" });
    return;
  }
  stream.prepares ??= new Map();
  const { time, number: frame } = seen;
  const seqno = itemSeqno(seen.frame);
  stream.prepares.set(key, { seqno, time });
  stream.unacknowledged ??= { seqno, time, frame, last: seqno, prepares: 0, aborted: 0 };
  stream.unacknowledged.last = seqno;
  stream.unacknowledged.prepares++;
}

/** For a prepare, commit or abort, and for any item while prepares are open. */
export function trackDurability(tracking: Tracking, stream: Stream, seen: SeenFrame, { opcode, name }: Message): void {
  const { connection } = stream;
  const outcome = opcode === Op.commit || opcode === Op.abort;
  // In a disk snapshot a mutation or deletion stands in for the commit.
  if (opcode !== Op.prepare && !outcome && (!stream.inDiskSnapshot || opcode === Op.system_event)) return;
  const key = seen.frame.key().toString("latin1");
  if (opcode === Op.prepare) {
    trackPrepare(tracking, stream, seen, key);
    return;
  }
  if (outcome) {
    const open = stream.prepares?.get(key);
    if (open?.seqno !== preparedSeqno(seen.frame))
      tracking.announce("unmatchedOutcome", { connection, stream, seen, name, open });
    else if (opcode === Op.commit) connection.prepares.commitLatency.add(seen.time - open.time);
    else if (stream.unacknowledged && open.seqno >= stream.unacknowledged.seqno) stream.unacknowledged.aborted++;
  }
  if (stream.prepares?.delete(key)) connection.prepares.open--;
}

export function trackSeqnoAcknowledged({ announce }: Tracking, stream: Stream, seen: SeenFrame): void {
  const seqno = preparedSeqno(seen.frame);
  announce("seqnoAcknowledged", { connection: stream.connection, stream, seen, seqno });
  if (!stream.inDiskSnapshot || !stream.midSnapshot) stream.unconfirmedBackfill = NEVER;
  const { unacknowledged: owed } = stream;
  if (!owed || seqno < owed.seqno) return;
  // The replica is getting on, so the wait for the rest begins now.
  stream.unacknowledged =
    seqno >= owed.last
      ? null
      : { ...owed, seqno: owed.last, time: seen.time, frame: seen.number, prepares: 1, aborted: 0 };
}
