// What a server would say to one stream request, given the vBucket's history as it grows.

import { MarkerFlag, StreamFlag } from "../../../dissectors/codes.ts";
import { MAX_U64, maxU64, minU64, type U64 } from "../../../dissectors/integers.ts";
import { bigintOf, type Fields } from "../../../dissectors/schema.ts";
import type { StreamRequest } from "../../analysis/model/stream.ts";
import { findIn } from "../../base/series.ts";
import type { HeldSnapshot } from "../cluster/snapshot.ts";
import type { Vbucket } from "../cluster/vbucket.ts";
import type { Terms } from "./terms.ts";
import type { Outgoing, Translator } from "./translator.ts";

export interface Sending extends Outgoing {
  /** When it was recorded; null for at once. */
  time: number | null;
  /** The client answers it. */
  answered?: boolean;
  /** It waits until every earlier answer is in. */
  inStep?: boolean;
  /** Lower seqnos may yet follow. */
  outOfOrder?: boolean;
}

/** A script yields steps, and between them how far the client has now been brought. With `idle`, it has no more for now. */
export type Sendings = Generator<Sending | { reached: U64; idle?: boolean }, void, void>;

/** A longer snapshot is translated twice, for its marker and as it is sent, since every stream would hold one. */
const MOST_ITEMS_HELD = 32;

export const streamEnd = (reason: string, time: number | null = null): Sending => ({
  name: "stream_end",
  fields: { reason },
  time,
  inStep: true,
});
const stateChange = (state: string): Sending => ({
  name: "set_vbucket_state",
  fields: { state },
  time: null,
  answered: true,
  inStep: true,
});

function endOf({ flags, end }: StreamRequest, history: Vbucket): U64 {
  if (flags & StreamFlag.takeover) return MAX_U64;
  if (!(flags & StreamFlag.disk_only)) return flags & StreamFlag.to_latest ? history.highSeqno : end;
  let onDisk: U64 = 0;
  for (const snapshot of history.snapshots) if (snapshot.flags & MarkerFlag.disk) onDisk = snapshot.end;
  return onDisk;
}

/** The first step, then the last of each name in their order: all that a marker needs to know of them. */
function outlineOf(steps: Iterable<Sending>): Sending[] {
  const outline: Sending[] = [];
  for (const step of steps) {
    const earlier = outline.findLastIndex(({ name }) => name === step.name);
    if (earlier > 0) outline.splice(earlier, 1);
    outline.push(step);
  }
  return outline;
}

function isLong(snapshot: HeldSnapshot): boolean {
  let count = 0;
  return findIn(snapshot.items(), () => ++count > MOST_ITEMS_HELD) !== undefined;
}

function markerFields(terms: Terms, start: U64, end: U64, flags: number, items: Sending[], purgeSeqno: U64): Fields {
  const range = { start_seqno: start, end_seqno: end, flags };
  const version = terms.markerVersion;
  if (version === null) return range;
  // Only a replica is told of durable writes' progress.
  const last = (names: string[], field: string): bigint =>
    terms.syncReplication ? bigintOf(items.findLast(({ name }) => names.includes(name))?.fields?.[field]) : 0n;
  const maxVisible = last(["mutation", "deletion", "expiration", "commit", "system_event"], "by_seqno");
  return {
    ...range,
    version,
    max_visible_seqno: maxVisible,
    high_completed_seqno: last(["commit", "abort"], "prepared_seqno"),
    ...(version === 2 && {
      purge_seqno: flags & MarkerFlag.disk ? minU64(purgeSeqno, end) : 0,
      high_prepared_seqno: last(["prepare"], "by_seqno"),
    }),
  };
}

/** The history is judged as it stands at the request, although the script runs later. */
export function streamScript(history: Vbucket, request: StreamRequest, translator: Translator, terms: Terms): Sendings {
  const takeover = (request.flags & StreamFlag.takeover) !== 0;
  const { start } = request;
  const end = endOf(request, history);
  const { purged, purgeSeqno } = history;
  // Only plain collection-aware consumers are told of seqnos that they are not sent.
  const advances = terms.has("collections") && !takeover && terms.markerVersion !== 0;
  let reached = start;
  let lastMarkerEnd: U64 | null = null;
  let pendingSent = false;

  function* translated(snapshot: HeldSnapshot, by: Translator): Generator<Sending, void> {
    const fromDisk = (snapshot.flags & MarkerFlag.disk) !== 0;
    for (const item of snapshot.items()) {
      if (item.seqno <= start) by.skip(item);
      const outgoing = item.seqno > start && !purged.has(item.seqno) && by.translate(item, fromDisk);
      if (outgoing) yield { ...outgoing, time: item.time };
    }
  }

  /** A node does this only in a first backfill from 0, for a stream that leaves some collections out. */
  const mayScanByKey = (): boolean =>
    terms.outOfOrder !== undefined &&
    start === 0 &&
    lastMarkerEnd === null &&
    !takeover &&
    (request.filter !== null || !terms.has("collections"));

  function* playOutOfOrder(
    { end: last }: HeldSnapshot,
    { items, heldAfter }: NonNullable<HeldSnapshot["outOfOrder"]>,
  ): Sendings {
    yield { name: "oso_snapshot", fields: { boundary: "start" }, time: null };
    let count = 0;
    let highest: U64 = 0;
    for (const item of items()) {
      if (count++ === heldAfter)
        while (history.heldAt !== null && history.heldAt < last) yield { reached: history.heldAt, idle: true };
      const outgoing = !purged.has(item.seqno) && translator.translate(item, true);
      if (!outgoing) continue;
      highest = maxU64(highest, item.seqno);
      yield { ...outgoing, time: item.time, outOfOrder: true };
    }
    if (terms.outOfOrder === "true_with_seqno_advanced" && highest < last)
      yield { name: "seqno_advanced", fields: { by_seqno: last }, time: null };
    yield { name: "oso_snapshot", fields: { boundary: "end" }, time: null };
    lastMarkerEnd = last;
  }

  function* play(snapshot: HeldSnapshot): Sendings {
    if (snapshot.outOfOrder && mayScanByKey()) return yield* playOutOfOrder(snapshot, snapshot.outOfOrder);
    const fromDisk = (snapshot.flags & MarkerFlag.disk) !== 0;
    const outline = snapshot.end > start && isLong(snapshot) ? outlineOf(translated(snapshot, translator.copy())) : [];
    const steps = translated(snapshot, translator);
    const items = outline.length > 0 ? outline : [...steps];
    const [first, last] = [items[0], items.at(-1)].map((step) => bigintOf(step?.fields?.by_seqno)) as [bigint, bigint];
    if (snapshot.end <= start || (items.length === 0 && !advances)) return;
    const markerEnd = advances ? snapshot.end : last;
    const earliest = minU64(snapshot.start, items.length > 0 ? first : snapshot.end);
    const markerStart = lastMarkerEnd === null ? request.snapStart : maxU64(earliest, BigInt(lastMarkerEnd) + 1n);
    const answered = takeover && !fromDisk;
    const flags =
      (snapshot.flags & MarkerFlag.checkpoint) |
      (fromDisk ? MarkerFlag.disk : MarkerFlag.memory) |
      (answered ? MarkerFlag.ack : 0);
    lastMarkerEnd = markerEnd;
    yield {
      name: "snapshot_marker",
      fields: markerFields(terms, markerStart, markerEnd, flags, items, purgeSeqno),
      time: snapshot.time,
      answered,
    };
    for (const item of outline.length > 0 ? steps : items) {
      while (history.heldAt !== null && bigintOf(item.fields?.by_seqno) > history.heldAt)
        yield { reached: history.heldAt, idle: true };
      yield item;
    }
    if (last < markerEnd) yield { name: "seqno_advanced", fields: { by_seqno: markerEnd }, time: null };
  }

  function* script(): Sendings {
    for (let next = 0; ; ) {
      for (
        let snapshot = history.snapshots.at(next);
        snapshot && reached < end;
        snapshot = history.snapshots.at(++next)
      ) {
        if (takeover && snapshot.afterPending && !pendingSent) {
          pendingSent = true;
          yield stateChange("pending");
        }
        yield* play(snapshot);
        reached = maxU64(reached, snapshot.end);
        yield { reached };
        if (translator.filterIsEmpty && reached > start) return yield streamEnd("filter_empty");
      }
      if (reached < end) reached = maxU64(reached, history.highSeqno);
      yield { reached };
      if (takeover) {
        if (!pendingSent) yield stateChange("pending");
        yield stateChange("active");
      }
      if (takeover || reached >= end) return yield streamEnd("ok");
      // A client that asks again from the end has dealt with the interruption, and is not given it twice.
      if (history.interruption && start < history.highSeqno)
        return yield streamEnd(history.interruption.reason, history.interruption.time);
      yield { reached, idle: true };
    }
  }
  return script();
}
