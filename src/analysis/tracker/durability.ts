// Prepares and their outcomes, and the time from one to the other.
import { Op } from "../../../dissectors/codes.ts";
import { itemSeqno, preparedSeqno } from "../../../dissectors/hot-fields.ts";
import { maxU64 } from "../../../dissectors/integers.ts";
import type { Message } from "../../../dissectors/schema.ts";
import { MAX_OPEN_PREPARES } from "../../base/limits.ts";
import { grouped } from "../../text/words.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Stream } from "../model/stream.ts";

function trackPrepare(stream: Stream, seen: SeenFrame, key: string): void {
  const { connection, vbucket } = stream;
  const seqno = itemSeqno(seen.frame);
  const earlier = stream.prepares?.get(key);
  if (earlier && stream.historyKnown && !stream.inDiskSnapshot) {
    const message = `vBucket ${vbucket} prepared a key at seqno ${seqno} while its prepare at ${earlier.seqno} was still open.`;
    connection.raise("durability-order", seen, message, { cause: "second-prepare" });
  }
  if (!earlier && connection.openPrepares >= MAX_OPEN_PREPARES) {
    stream.forgetHistory();
    connection.raise(
      "limit-reached",
      seen,
      () =>
        `More than ${grouped(MAX_OPEN_PREPARES)} prepares were open on one connection, so the checks that need a stream's history were suspended.`,
      { cause: "prepares" },
    );
    return;
  }
  if (!earlier) connection.openPrepares++;
  stream.prepares ??= new Map();
  stream.prepares.set(key, { seqno, time: seen.time });
}

function checkOutcome(stream: Stream, seen: SeenFrame, name: string, key: string): void {
  const { connection, request } = stream;
  const { frame, time } = seen;
  const open = stream.prepares?.get(key);
  const seqno = preparedSeqno(frame);
  if (open?.seqno === seqno) {
    if (frame.opcode === Op.commit) connection.commitLatency.add(time - open.time);
    return;
  }
  // Disk keeps only the outcome, and a prepare before the start was sent on an earlier stream.
  if (
    !stream.historyKnown ||
    !request ||
    seqno <= request.start ||
    (frame.opcode === Op.abort && stream.inDiskSnapshot)
  )
    return;
  const found = open ? `the open prepare of its key is at ${open.seqno}` : "its key has no open prepare";
  connection.raise(
    "durability-order",
    seen,
    `In vBucket ${stream.vbucket}, ${name} names the prepare at seqno ${seqno}, but ${found}.`,
    { cause: "unmatched" },
  );
}

/** For a prepare, commit or abort, and for any item while prepares are open. */
export function trackDurability(stream: Stream, seen: SeenFrame, { opcode, name }: Message): void {
  const outcome = opcode === Op.commit || opcode === Op.abort;
  // In a disk snapshot a mutation or deletion stands in for the commit.
  if (opcode !== Op.prepare && !outcome && (!stream.inDiskSnapshot || opcode === Op.system_event)) return;
  const key = seen.frame.key().toString("latin1");
  if (opcode === Op.prepare) {
    trackPrepare(stream, seen, key);
    return;
  }
  if (outcome) checkOutcome(stream, seen, name, key);
  if (stream.prepares?.delete(key)) stream.connection.openPrepares--;
}

export function seqnoAcknowledged(stream: Stream, seen: SeenFrame): void {
  const seqno = preparedSeqno(seen.frame);
  const sent = maxU64(stream.position, stream.highest);
  if (!stream.historyKnown || seqno <= sent) return;
  const message = `The consumer acknowledged seqno ${seqno} of vBucket ${stream.vbucket}, but only ${sent} had been sent. The producer disconnects on this.`;
  stream.connection.raise("durability-order", seen, message, { cause: "ack-ahead" });
}
