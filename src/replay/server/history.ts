// One history for each vBucket, pieced together from however many streams and legs recorded it.
import { MarkerFlag, StreamFlag } from "../../../dissectors/codes.ts";
import { hasKnownExtras, itemSeqno, markerFlags, markerStart } from "../../../dissectors/hot-fields.ts";
import { MAX_U64, maxU64, type U64 } from "../../../dissectors/integers.ts";
import { readVarint } from "../../../dissectors/parts/varint.ts";
import { ASKED_FOR_ENDS } from "../../analysis/evidence/health.ts";
import type { Model } from "../../analysis/model/model.ts";
import type { Branch, Stream } from "../../analysis/model/stream.ts";
import { framesByStream, type RecordedFrame, type RecordedSession } from "../recorded-session.ts";

export interface HistoryItem {
  seqno: U64;
  recorded: RecordedFrame;
}

export interface HistorySnapshot {
  start: U64;
  /** The last seqno that it was seen to reach, which a cut may have kept short of its marker's. */
  end: U64;
  flags: number;
  time: number;
  items: HistoryItem[];
  /** It was sent between a takeover's two state changes. */
  afterPending: boolean;
}

export interface VbucketHistory {
  snapshots: HistorySnapshot[];
  failoverLog: Branch[];
  highSeqno: U64;
  /** How the producer broke off the last stream, if it did. */
  interruption: { reason: string; time: number } | null;
}

interface Source {
  stream: Stream;
  snapshots: HistorySnapshot[];
}

const KEPT_FLAGS = MarkerFlag.memory | MarkerFlag.disk | MarkerFlag.checkpoint;
const bySeqno = (a: HistoryItem, b: HistoryItem): number => (a.seqno < b.seqno ? -1 : Number(a.seqno > b.seqno));

/** For a vBucket whose own log was not recorded. It is the same on every run, so checkpoints stay valid. */
const madeUpLog = (vbucket: number): Branch[] => [{ uuid: 0xdc9_0000n + BigInt(vbucket), seqno: 0 }];

export const emptyHistory = (vbucket: number): VbucketHistory => ({
  snapshots: [],
  failoverLog: madeUpLog(vbucket),
  highSeqno: 0,
  interruption: null,
});

export function collectionOf({ frame, context, message }: RecordedFrame): number | null {
  if (message?.name === "system_event") return null;
  return context.collections ? (readVarint(frame.bytes, frame.keyAt, frame.valueAt)?.value ?? 0) : 0;
}

/** Seqnos above `limit` belong to a branch that the producer later gave up. */
function snapshotsOf(frames: RecordedFrame[], limit: U64): HistorySnapshot[] {
  const snapshots: HistorySnapshot[] = [];
  let afterPending = false;
  const begin = (time: number, flags: number, start: U64 = MAX_U64): HistorySnapshot => {
    const snapshot = { start, end: 0, flags, time, items: [], afterPending };
    snapshots.push(snapshot);
    return snapshot;
  };
  for (const recorded of frames) {
    const { frame, message, time } = recorded;
    if (!message || !hasKnownExtras(frame, message)) continue;
    if (message.name === "set_vbucket_state") afterPending = true;
    else if (message.name === "snapshot_marker") begin(time, markerFlags(frame) & KEPT_FLAGS, markerStart(frame));
    else if (message.name === "oso_snapshot") begin(time, MarkerFlag.disk);
    else if (message.name === "snapshot_start") begin(time, MarkerFlag.memory);
    else if ((message.item || message.name === "seqno_advanced") && itemSeqno(frame) <= limit) {
      const snapshot = snapshots.at(-1) ?? begin(time, MarkerFlag.memory);
      snapshot.end = maxU64(snapshot.end, itemSeqno(frame));
      if (message.item) snapshot.items.push({ seqno: itemSeqno(frame), recorded });
    }
  }
  for (const { items } of snapshots) items.sort(bySeqno);
  return snapshots.filter(({ end }) => end > 0);
}

const beginsAfter = ({ stream, snapshots }: Source): U64 => stream.request?.start ?? snapshots[0]?.items[0]?.seqno ?? 0;

/** Higher is better: an unfiltered stream, then one that hides fewer kinds of item, then the longer. */
function richness({ stream, snapshots }: Source, above: U64): number {
  const { connection, request } = stream;
  const traits = [
    !request?.filter,
    connection.features?.includes("collections"),
    connection.enabled("enable_sync_writes"),
  ];
  const items = snapshots.reduce((sum, snapshot) => sum + (snapshot.end > above ? snapshot.items.length : 0), 0);
  return traits.reduce((score: number, trait) => 2 * score + Number(trait === true), 0) * 2 ** 40 + items;
}

/** From seqno 0 up, always following the richest stream that goes further. */
function chain(sources: Source[]): { snapshots: HistorySnapshot[]; last: Stream | undefined } {
  const snapshots: HistorySnapshot[] = [];
  let last: Stream | undefined;
  for (let high: U64 = 0; ; ) {
    const further = sources.filter((source) => source.snapshots.some(({ end }) => end > high));
    const [earliest] = further.map(beginsAfter).sort((a, b) => (a < b ? -1 : 1));
    const [best] = further
      .filter((source) => beginsAfter(source) <= maxU64(high, earliest ?? 0))
      .sort((a, b) => richness(b, high) - richness(a, high));
    if (!best) return { snapshots, last };
    for (const snapshot of best.snapshots) {
      if (snapshot.end <= high) continue;
      snapshots.push({
        ...snapshot,
        items: snapshot.items.filter(
          (item, index) => item.seqno > high && item.seqno !== snapshot.items[index - 1]?.seqno,
        ),
      });
      high = snapshot.end;
    }
    last = best.stream;
  }
}

/** Where the chain came from a filtered stream, other streams may hold the collections that it lacks. */
function addOtherCollections(snapshots: HistorySnapshot[], sources: Source[]): void {
  const items = snapshots.flatMap((snapshot) => snapshot.items);
  const covered = new Set(
    items.map(({ recorded }) => collectionOf(recorded)).filter((collection) => collection !== null),
  );
  const taken = new Set(items.map(({ seqno }) => seqno));
  for (const item of sources.flatMap((source) => source.snapshots.flatMap((snapshot) => snapshot.items))) {
    if (taken.has(item.seqno) || covered.has(collectionOf(item.recorded) ?? -1)) continue;
    taken.add(item.seqno);
    snapshots.find(({ end }) => item.seqno <= end)?.items.push(item);
  }
  for (const snapshot of snapshots) snapshot.items.sort(bySeqno);
}

/** One branch, from what each stream was sent up to the seqno at which it left that branch. */
export function pieceTogether(
  streams: Stream[],
  frames: Map<Stream, RecordedFrame[]>,
  limitOf: (stream: Stream) => U64,
) {
  const sources = streams.map((stream) => ({
    stream,
    snapshots: snapshotsOf(frames.get(stream) ?? [], limitOf(stream)),
  }));
  const { snapshots, last } = chain(sources);
  if (streams.some(({ request }) => request?.filter)) addOtherCollections(snapshots, sources);
  return { snapshots, last };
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
  vbucket: number,
  streams: Stream[],
  frames: Map<Stream, RecordedFrame[]>,
  askedLog: Branch[] | undefined,
): VbucketHistory {
  const failoverLog =
    streams.findLast((stream) => stream.failoverLog.length > 0)?.failoverLog ?? askedLog ?? madeUpLog(vbucket);
  const limitOf = (stream: Stream): U64 =>
    failoverLog[failoverLog.findIndex(({ uuid }) => uuid === stream.failoverLog[0]?.uuid) - 1]?.seqno ?? MAX_U64;
  const { snapshots, last } = pieceTogether(streams, frames, limitOf);
  const starts = streams.filter((stream) => limitOf(stream) === MAX_U64).map(provenByRequest);
  const brokenOff = last?.endReason && !ASKED_FOR_ENDS.includes(last.endReason) && last.subscription.latest === last;
  const interruption = last && brokenOff ? { reason: last.endReason ?? "", time: last.endTime ?? 0 } : null;
  return { snapshots, failoverLog, highSeqno: starts.reduce(maxU64, snapshots.at(-1)?.end ?? 0), interruption };
}

export function buildHistories(session: RecordedSession): Map<number, VbucketHistory> {
  const {
    analysis: { model },
    frames,
  } = session;
  const bucket = session.bucket;
  const byStream = framesByStream(frames.values());
  const vbuckets = [...new Set([...model.streams].map(({ vbucket }) => vbucket))].sort((a, b) => a - b);
  return new Map(
    vbuckets.map((vbucket) => {
      const streams = streamsOf(model, vbucket, bucket);
      const askedLog = streams
        .map(({ connection }) => model.facts.of(connection, vbucket).failover?.log)
        .findLast(Boolean);
      return [vbucket, historyOf(vbucket, streams, byStream, askedLog)];
    }),
  );
}
