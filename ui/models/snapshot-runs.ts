// A stream's snapshots at a resolution: those that would be drawn on top of each other become one run.
import { currentSnapshot, type Snapshot, type SnapshotLog } from "../../src/analysis/model/snapshot-log.ts";
import type { SnapshotKind, Stream } from "../../src/analysis/model/stream.ts";
import { firstIndex } from "../../src/base/search.ts";

export interface SnapshotRun {
  /** A backfill says more than the memory snapshots beside it, so it names the run. */
  kind: SnapshotKind;
  count: number;
  first: Snapshot;
  last: Snapshot;
  /** One of them never reached its end, and no longer can. */
  cut: boolean;
}

/** What a search cannot find in a log, by index. */
interface Landmarks {
  dropped: number;
  read: number;
  backfills: number[];
  cuts: number[];
  /** Stretches in which each snapshot has a range, and starts no lower than the one before. */
  ascending: { from: number; to: number }[];
}

const known = new WeakMap<SnapshotLog, Landmarks>();

/** Each snapshot is read once, however often its stream is drawn. */
export function landmarksOf(log: SnapshotLog): Landmarks {
  let marks = known.get(log);
  if (marks?.dropped !== log.dropped) marks = { dropped: log.dropped, read: 0, backfills: [], cuts: [], ascending: [] };
  known.set(log, marks);
  for (let before = marks.read > 0 ? log.at(marks.read - 1).start : null; marks.read < log.length; marks.read++) {
    const { kind, start, complete } = log.at(marks.read);
    if (kind === "disk" || kind === "oso") marks.backfills.push(marks.read);
    if (!complete) marks.cuts.push(marks.read);
    const stretch = marks.ascending.at(-1);
    if (start !== null && stretch && before !== null && start >= before) stretch.to++;
    else if (start !== null) marks.ascending.push({ from: marks.read, to: marks.read + 1 });
    before = start;
  }
  return marks;
}

function firstWithin(indexes: number[], from: number, to: number): number | undefined {
  const found = indexes[firstIndex(indexes.length, (at) => (indexes[at] ?? 0) >= from)];
  return found !== undefined && found < to ? found : undefined;
}

function runOf(log: SnapshotLog, from: number, to: number): SnapshotRun {
  const { backfills, cuts } = landmarksOf(log);
  return {
    kind: log.at(firstWithin(backfills, from, to) ?? from).kind,
    count: to - from,
    first: log.at(from),
    last: log.at(to - 1),
    cut: firstWithin(cuts, from, to) !== undefined,
  };
}

/** At most two runs for each of `steps`, found by search. `stepOf` must not fall from one index to the next. */
export function pastRuns(
  log: SnapshotLog,
  { from, to }: { from: number; to: number },
  steps: number,
  stepOf: (index: number) => number,
): SnapshotRun[] {
  const reaching = (step: number, least: number): number =>
    least + firstIndex(to - least, (offset) => stepOf(least + offset) >= step);
  const runs: SnapshotRun[] = [];
  for (let index = Math.max(from, reaching(0, from) - 1); index < to && stepOf(index) < steps; ) {
    const step = stepOf(index);
    const next = step < 0 ? index + 1 : reaching(step + 1, index + 1);
    // The last to begin in a step may reach far beyond it, so it stands alone.
    if (next - index > 1) runs.push(runOf(log, index, next - 1));
    runs.push(runOf(log, next - 1, next));
    index = next;
  }
  return runs;
}

export function currentRun(stream: Stream): SnapshotRun | null {
  const snapshot = currentSnapshot(stream);
  const over = stream.endTime !== null || stream.connection.closed !== null;
  return (
    snapshot && { kind: snapshot.kind, count: 1, first: snapshot, last: snapshot, cut: over && !snapshot.complete }
  );
}
