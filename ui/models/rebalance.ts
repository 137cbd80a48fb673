// A rebalance as its moves side by side in time, with nothing of how they are drawn. Times are in microseconds.
import { type NoActive, OUTCOMES, type Outcome, type Phase, type Takeover } from "../../src/analysis/model/takeover.ts";
import { counted, duration, grouped } from "../../src/base/words.ts";

/** A move stands out once it takes this many times the median. */
const SLOW_FACTOR = 2;
const SLOWEST_PICKED = 3;

export interface Move {
  takeover: Takeover;
  outcome: Outcome;
  /** Each node's state as things stand. */
  source: string | null;
  destination: string | null;
  phases: Phase[];
  noActive: NoActive | null;
  start: number;
  /** As far as its phases could be timed. */
  end: number;
}

export interface Rebalance {
  /** In the order in which they began. */
  moves: Move[];
  start: number;
  end: number;
  counts: Record<Outcome, number>;
  /** When each completed move ended, ascending. How many moves were planned is not on the wire. */
  completions: number[];
  /** Of the completed moves. */
  median: number | null;
  /** The few that took much longer than the median, slowest first. Empty if none stands out. */
  slowest: Move[];
}

export const took = ({ start, end }: Move): number => end - start;

export function moveOf(takeover: Takeover, now: number): Move {
  const { outcome, sourceState: source, destinationState: destination } = takeover;
  const phases = takeover.phases(now);
  const start = phases[0]?.start ?? takeover.time;
  const end = phases.at(-1)?.end ?? start;
  return { takeover, outcome, source, destination, phases, noActive: takeover.noActive(now), start, end };
}

export function rebalanceOf(unordered: Move[]): Rebalance {
  const moves = unordered.toSorted((a, b) => a.start - b.start);
  const having = (outcome: Outcome): Move[] => moves.filter((move) => move.outcome === outcome);
  const completed = having("completed");
  const times = completed
    .filter(({ phases }) => phases.length > 0)
    .map(took)
    .sort((a, b) => a - b);
  const median = times[(times.length - 1) >> 1] ?? null;
  const start = moves[0]?.start ?? 0;
  return {
    moves,
    start,
    end: moves.reduce((last, { end }) => Math.max(last, end), start),
    counts: Object.fromEntries(OUTCOMES.map((outcome) => [outcome, having(outcome).length])) as Rebalance["counts"],
    completions: completed.map(({ end }) => end).sort((a, b) => a - b),
    median,
    slowest: moves
      .filter((move) => median !== null && took(move) > SLOW_FACTOR * median)
      .sort((a, b) => took(b) - took(a))
      .slice(0, SLOWEST_PICKED),
  };
}

/** How many moves had completed by a moment. */
export const completedBy = ({ completions }: Rebalance, time: number): number =>
  completions.findLastIndex((end) => end <= time) + 1;

/** "297 of 300 moves completed, 1 aborted, 2 in progress". */
export function progressText({ moves, counts }: Rebalance): string {
  const others = [
    [counts.aborted, "aborted"],
    [counts["in-progress"], "in progress"],
    [counts.unknown, "whose end was not seen"],
  ] as const;
  return [
    `${grouped(counts.completed)} of ${counted(moves.length, "move")} completed`,
    ...others.filter(([count]) => count > 0).map(([count, how]) => `${grouped(count)} ${how}`),
  ].join(", ");
}

/** "vb 7 (2.1 s, mostly drain)". */
export function slowMoveText(move: Move): string {
  const longest = move.phases.find(({ start, end }) => end - start > took(move) / 2);
  return `vb ${move.takeover.vbucket ?? "?"} (${duration(took(move))}${longest ? `, mostly ${longest.name}` : ""})`;
}
