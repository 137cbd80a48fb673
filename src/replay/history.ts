// One history for each vBucket, pieced together from however many streams and legs recorded it.

import { StreamFlag } from "../../dissectors/codes.ts";
import { hasKnownExtras, itemSeqno } from "../../dissectors/hot-fields.ts";
import { MAX_U64, maxU64, type U64 } from "../../dissectors/integers.ts";
import { ASKED_FOR_ENDS } from "../analysis/evidence/health.ts";
import type { Model } from "../analysis/model/model.ts";
import type { Branch, Stream } from "../analysis/model/stream.ts";
import { firstIndex } from "../base/search.ts";
import type { Series } from "../base/series.ts";
import { Spans } from "../base/spans.ts";
import { collectionOf, type HeldSnapshot } from "../simulator/cluster/snapshot.ts";
import { madeUpLog } from "../simulator/cluster/vbucket.ts";
import { type PackedSnapshot, PackedSnapshots, storedSeqno } from "./packed-snapshots.ts";
import type { RecordedFrames } from "./recorded-frames.ts";
import type { RecordedSession } from "./recorded-session.ts";

interface VbucketHistory {
  snapshots: Series<HeldSnapshot>;
  failoverLog: Branch[];
  highSeqno: U64;
  /** How the producer broke off the last stream, if it did. */
  interruption: { reason: string; time: number } | null;
}

interface Source {
  stream: Stream;
  snapshots: PackedSnapshots;
  beginsAfter: U64;
  end: U64;
}

const OPENERS = ["snapshot_marker", "oso_snapshot", "snapshot_start"];
const ascending = (a: U64, b: U64): number => (a < b ? -1 : Number(a > b));
const sortBySeqno = (store: RecordedFrames, items: number[]): number[] =>
  items.sort((a, b) => ascending(storedSeqno(store, a), storedSeqno(store, b)));

/** Seqnos above `limit` belong to a branch that the producer later gave up. */
function sourceOf({ store, byStream }: RecordedSession, stream: Stream, limit: U64): Source {
  const snapshots = new PackedSnapshots(store);
  let afterPending = false;
  let open: (PackedSnapshot & { end: U64 }) | undefined;
  let end: U64 = 0;
  const begin = (opener: number): PackedSnapshot & { end: U64 } => ({
    opener,
    closer: opener,
    afterPending,
    items: [],
    end: 0,
  });
  const finish = (): void => {
    if (!open || open.end === 0) return;
    sortBySeqno(store, open.items);
    snapshots.push(open);
    end = maxU64(end, open.end);
  };
  for (const { number, frame, message } of byStream.get(stream) ?? []) {
    if (!message || !hasKnownExtras(frame, message)) continue;
    if (message.name === "set_vbucket_state") afterPending = true;
    else if (OPENERS.includes(message.name)) {
      finish();
      open = begin(number);
    } else if ((message.item || message.name === "seqno_advanced") && itemSeqno(frame) <= limit) {
      open ??= begin(number);
      if (itemSeqno(frame) > open.end) open.closer = number;
      open.end = maxU64(open.end, itemSeqno(frame));
      if (message.item) open.items.push(number);
    }
  }
  finish();
  const [first] = snapshots;
  const item = first?.items[0];
  return {
    stream,
    snapshots,
    end,
    beginsAfter: stream.request?.start ?? (item === undefined ? 0 : storedSeqno(store, item)),
  };
}

/** Higher is better: an unfiltered stream, then one that hides fewer kinds of item, then the longer. */
function richness(store: RecordedFrames, { stream, snapshots }: Source, above: U64): number {
  const { connection, request } = stream;
  const traits = [
    !request?.filter,
    connection.handshake.features?.includes("collections"),
    connection.handshake.enabled("enable_sync_writes"),
  ];
  let items = 0;
  for (const snapshot of snapshots) if (storedSeqno(store, snapshot.closer) > above) items += snapshot.items.length;
  return traits.reduce((score: number, trait) => 2 * score + Number(trait === true), 0) * 2 ** 40 + items;
}

/** From seqno 0 up, always following the richest stream that goes further. */
function chain(store: RecordedFrames, sources: Source[]): { snapshots: PackedSnapshots; last: Stream | undefined } {
  const snapshots = new PackedSnapshots(store);
  const inOrder = [...sources.entries()].sort(([, a], [, b]) => ascending(a.beginsAfter, b.beginsAfter));
  const spans = new Spans(inOrder, ([, { beginsAfter, end }]) => [beginsAfter, end]);
  let last: Stream | undefined;
  for (let high: U64 = 0; ; ) {
    const goesFurther = (end: U64): boolean => end > high;
    const [earliest] = spans.where(() => true, goesFurther);
    const from = maxU64(high, earliest?.[1].beginsAfter ?? 0);
    const [best] = [...spans.where((beginsAfter) => beginsAfter <= from, goesFurther)]
      .map(([place, source]) => ({ ...source, place, score: richness(store, source, high) }))
      .sort((a, b) => b.score - a.score || a.place - b.place);
    if (!best) return { snapshots, last };
    for (const snapshot of best.snapshots) {
      const end = storedSeqno(store, snapshot.closer);
      if (end <= high) continue;
      snapshot.items = snapshot.items.filter((item) => {
        const before = high;
        high = maxU64(high, storedSeqno(store, item));
        return high > before;
      });
      snapshots.push(snapshot);
      high = end;
    }
    last = best.stream;
  }
}

/** Where the chain came from a filtered stream, other streams may hold the collections that it lacks. */
function withOtherCollections(store: RecordedFrames, chained: PackedSnapshots, sources: Source[]): PackedSnapshots {
  const covered = new Set<number | null>();
  for (const { items } of chained) for (const item of items) covered.add(collectionOf(store.read(item)));
  // A system event belongs to no collection.
  covered.delete(null);
  const others: number[] = [];
  for (const { snapshots } of sources)
    for (const { items } of snapshots)
      for (const item of items) if (!covered.has(collectionOf(store.read(item)))) others.push(item);
  sortBySeqno(store, others);
  const merged = new PackedSnapshots(store);
  let from = 0;
  for (const snapshot of chained) {
    const end = storedSeqno(store, snapshot.closer);
    const to = firstIndex(others.length, (index) => storedSeqno(store, others[index] ?? 0) > end);
    // The sort is stable, so of two with one seqno the chain's own is kept.
    const all = sortBySeqno(store, snapshot.items.concat(others.slice(from, to)));
    snapshot.items = all.filter(
      (item, index) => index === 0 || storedSeqno(store, item) !== storedSeqno(store, all[index - 1] ?? 0),
    );
    merged.push(snapshot);
    from = to;
  }
  return merged;
}

/** One branch, from what each stream was sent up to the seqno at which it left that branch. */
export function pieceTogether(session: RecordedSession, streams: Stream[], limitOf: (stream: Stream) => U64) {
  const { store } = session;
  const sources = streams.map((stream) => sourceOf(session, stream, limitOf(stream)));
  const { snapshots, last } = chain(store, sources);
  const filtered = streams.some(({ request }) => request?.filter);
  return { snapshots: (filtered ? withOtherCollections(store, snapshots, sources) : snapshots).unpacked(), last };
}

/** A node accepts a checkpoint inside a snapshot only if it holds all of that snapshot. */
const provenByRequest = ({ request }: Stream): U64 =>
  !request || request.flags & StreamFlag.from_latest
    ? 0
    : request.start === request.snapStart
      ? request.start
      : request.snapEnd;

/** In the order in which they began. */
export const streamsOf = (model: Model, vbucket: number, bucket: string): Stream[] =>
  model
    .subscriptionsOf(vbucket)
    .flatMap((subscription) => subscription.streams)
    .filter(({ connection }) => (connection.bucket ?? bucket) === bucket)
    .sort((a, b) => a.startFrame - b.startFrame);

function historyOf(
  session: RecordedSession,
  vbucket: number,
  streams: Stream[],
  askedLog: Branch[] | undefined,
): VbucketHistory {
  const failoverLog =
    streams.findLast((stream) => stream.failoverLog.length > 0)?.failoverLog ?? askedLog ?? madeUpLog(vbucket);
  const limitOf = (stream: Stream): U64 =>
    failoverLog[failoverLog.findIndex(({ uuid }) => uuid === stream.failoverLog[0]?.uuid) - 1]?.seqno ?? MAX_U64;
  const { snapshots, last } = pieceTogether(session, streams, limitOf);
  const starts = streams.filter((stream) => limitOf(stream) === MAX_U64).map(provenByRequest);
  const brokenOff = last?.endReason && !ASKED_FOR_ENDS.includes(last.endReason) && last.subscription.latest === last;
  const interruption = last && brokenOff ? { reason: last.endReason ?? "", time: last.endTime ?? 0 } : null;
  return {
    snapshots,
    failoverLog,
    highSeqno: starts.reduce(maxU64, snapshots.at(snapshots.length - 1)?.end ?? 0),
    interruption,
  };
}

export function buildHistories(session: RecordedSession): Map<number, VbucketHistory> {
  const { model } = session.analysis;
  const vbuckets = [...new Set([...model.streams].map(({ vbucket }) => vbucket))].sort((a, b) => a - b);
  return new Map(
    vbuckets.map((vbucket) => {
      const streams = streamsOf(model, vbucket, session.bucket);
      const askedLog = streams
        .map(({ connection }) => model.facts.of(connection, vbucket).failover?.log)
        .findLast(Boolean);
      return [vbucket, historyOf(session, vbucket, streams, askedLog)];
    }),
  );
}
