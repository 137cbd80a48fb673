// Items: their order, their snapshot and their keys, and cache transfer.
import { MarkerFlag, Op, StreamFlag } from "../../../dissectors/codes.ts";
import { itemSeqno } from "../../../dissectors/hot-fields.ts";
import type { U64 } from "../../../dissectors/integers.ts";
import { bigintOf, type Fields, type Message, recordsOf } from "../../../dissectors/schema.ts";
import { MAX_REMEMBERED_KEYS } from "../../base/limits.ts";
import { grouped } from "../../text/words.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Model } from "../model/model.ts";
import type { Stream } from "../model/stream.ts";

export function trackItem(stream: Stream, seen: SeenFrame, message: Message): void {
  const seqno = itemSeqno(seen.frame);
  const { snapshot } = stream;
  if (snapshot?.ranged && seqno > stream.position && seqno >= snapshot.start && seqno <= snapshot.end)
    stream.position = seqno;
  else placeUnusualItem(stream, seen, message, seqno);
  if (seqno > stream.highest) stream.highest = seqno;
  stream.items++;
  stream.bytes += seen.frame.length;
  stream.lastTime = seen.time;
}

function outOfOrder(stream: Stream, seen: SeenFrame, name: string, seqno: U64): void {
  const bound = stream.lastSeqno === null ? `the requested start ${stream.position}` : `${stream.position}`;
  const message = `vBucket ${stream.vbucket} went backwards on ${stream.connection.label}: ${name} has seqno ${seqno}, which is not above ${bound}. A consumer node rejects this.`;
  stream.connection.raise("seqno-order", seen, message);
}

function placeUnusualItem(stream: Stream, seen: SeenFrame, { name }: Message, seqno: U64): void {
  const { snapshot } = stream;
  if (!stream.snapshotKnown) return;
  if (seqno <= stream.position) {
    outOfOrder(stream, seen, name, seqno);
    return;
  }
  const inside = snapshot !== null && !snapshot.ranged && !snapshot.closed;
  if (inside) {
    // Seqnos in an OSO snapshot come in key order.
    if (snapshot.kind === "draft") stream.position = seqno;
    return;
  }
  const where = snapshot?.ranged ? `outside its snapshot ${snapshot.start}-${snapshot.end}` : "outside any snapshot";
  stream.connection.raise(
    "outside-snapshot",
    seen,
    `On ${stream.connection.label}, ${name} with seqno ${seqno} of vBucket ${stream.vbucket} lies ${where}. A consumer node rejects this.`,
  );
}

export function trackSeqnoAdvanced(stream: Stream, seen: SeenFrame): void {
  const seqno = itemSeqno(seen.frame);
  const inOso = stream.snapshot?.kind === "oso" && !stream.snapshot.closed;
  if (stream.snapshotKnown && !inOso) {
    if (seqno > stream.position) stream.position = seqno;
    else outOfOrder(stream, seen, "seqno_advanced", seqno);
  }
  if (seqno > stream.highest) stream.highest = seqno;
  stream.lastTime = seen.time;
}

/** Opt-in, because it remembers every key of every open snapshot. */
export function checkKey(model: Model, stream: Stream, seen: SeenFrame, { name }: Message): void {
  const { frame } = seen;
  const { snapshot, connection } = stream;
  if (
    !snapshot ||
    !stream.snapshotKnown ||
    name === "system_event" ||
    snapshot.flags & (MarkerFlag.history | MarkerFlag.may_contain_duplicates)
  )
    return;
  // Prepares and their aborts are indexed apart from committed documents.
  const pending = frame.opcode === Op.prepare || frame.opcode === Op.abort;
  if (pending && stream.inDiskSnapshot) return;
  const key = `${Number(pending)}${frame.key().toString("latin1")}`;
  stream.keys ??= new Set();
  if (stream.keys.has(key)) {
    const range = snapshot.ranged ? ` ${snapshot.start}-${snapshot.end}` : "";
    const state = model.facts.of(connection, stream.vbucket).state ?? "active";
    const message = `A key occurs twice in snapshot${range} of vBucket ${stream.vbucket}, again at seqno ${itemSeqno(frame)}. That is legal only from a replica or with history.`;
    connection.raise("key-repeated", seen, message, { severity: state === "active" ? "warning" : "note" });
  } else if (model.rememberedKeys < MAX_REMEMBERED_KEYS) {
    stream.keys.add(key);
    model.rememberedKeys++;
  } else {
    connection.raise(
      "limit-reached",
      seen,
      () =>
        `The check for repeated keys remembers ${grouped(MAX_REMEMBERED_KEYS)} keys; it may have missed repeats of later ones.`,
      { cause: "keys" },
    );
  }
}

function cacheTransferFault({ request, snapshots }: Stream, fields: Fields): string | null {
  if (!request) return null;
  if (!(request.flags & StreamFlag.cache_transfer)) return "was not asked for with the cache_transfer flag";
  if (snapshots > 0) return "came after the stream's first marker";
  return recordsOf(fields.records).some((record) => bigintOf(record.by_seqno) > request.start)
    ? "holds a seqno above the requested start"
    : null;
}

export function cacheTransfer(stream: Stream, seen: SeenFrame, fields: Fields): void {
  const fault = stream.historyKnown ? cacheTransferFault(stream, fields) : null;
  if (fault)
    stream.connection.raise("cache-transfer-order", seen, `The cache transfer of vBucket ${stream.vbucket} ${fault}.`, {
      cause: fault,
    });
}
