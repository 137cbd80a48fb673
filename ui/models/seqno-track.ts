// One subscription on the seqno axis, with nothing of how it is drawn. Seqnos are bigints, so all are exact.
import { StreamFlag } from "../../dissectors/codes.ts";
import { maxU64, minU64 } from "../../dissectors/integers.ts";
import type { Health } from "../../src/analysis/evidence/health.ts";
import type { Seam } from "../../src/analysis/evidence/ledger.ts";
import type { Stream } from "../../src/analysis/model/stream.ts";
import { markText } from "../text/mark-text.ts";
import { currentRun, landmarksOf, pastRuns, type SnapshotRun } from "./snapshot-runs.ts";

/** Both ends are included. */
export interface SeqnoRange {
  from: bigint;
  to: bigint;
}

/** `steps` is how many places can be told apart: cells, or pixels. */
export interface SeqnoScale extends SeqnoRange {
  steps: number;
}

export interface SeqnoPoint {
  /** A stream was granted from here; a request from here was refused; it was sent back to here; its checkpoint is at most here. */
  kind: "start" | "refused" | "rolled-back" | "rollback" | "resume";
  seqno: bigint;
  text: string;
}

/** Back to front. Whatever overlaps the scale is given whole, for the drawer to clip. */
interface SeqnoTrack {
  /** What each stream covered. It is all that is known of snapshots that have no range. */
  streams: (SeqnoRange & { outOfOrder: boolean })[];
  /** What the node is known to have, and the consumer has not been sent. */
  lag: SeqnoRange | null;
  /** What the consumer was told to give up. */
  rollbacks: SeqnoRange[];
  snapshots: (SeqnoRange & SnapshotRun)[];
  /** The rest of the latest snapshot: announced, and not sent. */
  unsent: SeqnoRange | null;
  /** What the ledger has: skipped, sent twice, or read by another member. */
  seams: (SeqnoRange & Pick<Seam, "kind">)[];
  points: SeqnoPoint[];
}

/** The step in which a seqno begins: -1 before the scale, and `steps` after it. */
export function stepOfSeqno({ from, to, steps }: SeqnoScale, seqno: bigint): number {
  return seqno < from ? -1 : seqno > to ? steps : Number(((seqno - from) * BigInt(steps)) / (to - from + 1n));
}

/** The least range that holds them all. */
export const spanning = (ranges: (SeqnoRange | null)[]): SeqnoRange | null =>
  ranges.reduce(
    (all, one) =>
      all && one ? { from: BigInt(minU64(one.from, all.from)), to: BigInt(maxU64(one.to, all.to)) } : (all ?? one),
    null,
  );

const askedFrom = ({ request }: Stream): bigint | null =>
  request && !(request.flags & StreamFlag.from_latest) ? BigInt(request.start) : null;

function covered(stream: Stream): SeqnoTrack["streams"] {
  const { pastSnapshots: log, snapshot, lastSeqno } = stream;
  if (lastSeqno === null) return [];
  const first = log.length > 0 ? log.at(0) : currentRun(stream)?.first;
  const from = askedFrom(stream) ?? BigInt(first?.start ?? lastSeqno);
  const to = BigInt(lastSeqno);
  return [{ from: from < to ? from : to, to, outOfOrder: first?.kind === "oso" || snapshot?.kind === "oso" }];
}

function ranged(run: SnapshotRun | null): SeqnoTrack["snapshots"] {
  if (!run || run.first.start === null || run.last.end === null) return [];
  return [{ ...run, from: BigInt(run.first.start), to: BigInt(run.last.end) }];
}

function snapshots(stream: Stream, scale: SeqnoScale): SeqnoTrack["snapshots"] {
  const { pastSnapshots: log } = stream;
  const stepOf = (index: number): number => stepOfSeqno(scale, BigInt(log.at(index).start ?? 0));
  const past = landmarksOf(log).ascending.flatMap((stretch) => pastRuns(log, stretch, scale.steps, stepOf));
  return [...past, currentRun(stream)].flatMap(ranged);
}

function unsent(stream: Stream | undefined): SeqnoRange | null {
  if (!stream?.snapshot?.ranged || !stream.midSnapshot || !stream.snapshotKnown) return null;
  const [start, next] = [BigInt(stream.snapshot.start), BigInt(stream.reached) + 1n];
  return { from: next > start ? next : start, to: BigInt(stream.snapshot.end) };
}

export function seqnoPoints({ subscription: { streams, marks }, resume }: Health): SeqnoPoint[] {
  const points: SeqnoPoint[] = [];
  for (const seqno of streams.map(askedFrom))
    if (seqno !== null) points.push({ kind: "start", seqno, text: `stream accepted, from seqno ${seqno}` });
  if (resume) points.push({ kind: "resume", seqno: BigInt(resume.start), text: `checkpoint at most ${resume.start}` });
  for (const mark of marks) {
    if (mark.kind === "fault") continue;
    const text = markText(mark);
    points.push({ kind: mark.kind === "refused" ? "refused" : "rolled-back", seqno: BigInt(mark.request.start), text });
    if (mark.rollbackTo !== null) points.push({ kind: "rollback", seqno: BigInt(mark.rollbackTo), text });
  }
  return points;
}

const lagOf = ({ lag, highSeqno }: Health): SeqnoRange | null =>
  lag && highSeqno !== null ? { from: BigInt(highSeqno) - lag + 1n, to: BigInt(highSeqno) } : null;

const seamsOf = ({ seams }: Health): SeqnoTrack["seams"] =>
  seams.map(({ kind, from, to }) => ({ kind, from: BigInt(from), to: BigInt(to) }));

/** All the seqnos that its track touches; null if none is known. */
export const seqnoExtent = (health: Health): SeqnoRange | null =>
  spanning([
    ...health.subscription.streams.flatMap((stream) => [...covered(stream), ...ranged(currentRun(stream))]),
    ...seqnoPoints(health).map(({ seqno }) => ({ from: seqno, to: seqno })),
    ...seamsOf(health),
    lagOf(health),
  ]);

export function seqnoTrack(health: Health, scale: SeqnoScale): SeqnoTrack {
  const { streams, marks, latest } = health.subscription;
  const inView = ({ from, to }: SeqnoRange): boolean => from <= scale.to && to >= scale.from;
  const shown = (range: SeqnoRange | null): SeqnoRange | null => (range && inView(range) ? range : null);
  const rollbacks = marks.flatMap((mark) =>
    mark.kind === "rollback" && mark.rollbackTo !== null
      ? [{ from: BigInt(mark.rollbackTo), to: BigInt(mark.request.start) }]
      : [],
  );
  return {
    streams: streams.flatMap(covered).filter(inView),
    lag: shown(lagOf(health)),
    rollbacks: rollbacks.filter(inView),
    snapshots: streams.flatMap((stream) => snapshots(stream, scale)).filter(inView),
    unsent: shown(unsent(latest)),
    seams: seamsOf(health).filter(inView),
    points: seqnoPoints(health).filter(({ seqno }) => inView({ from: seqno, to: seqno })),
  };
}
