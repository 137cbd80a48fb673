// The moves of a rebalance on one time axis: each as a bar of its phases, and all of them at a glance.
import type { PhaseName } from "../../src/analysis/model/takeover.ts";
import { completedBy, type Move, type Rebalance } from "../models/rebalance.ts";
import { bold, dim, type Line, type Span, tinted } from "../text/styled.ts";
import { LEVELS } from "./cells.ts";
import { cellOf, timeOf, type Window } from "./time-axis.ts";

const PHASE_MARKS: Record<PhaseName, Span> = {
  "catch-up": tinted("━", "blue"),
  pending: tinted("P", "purple"),
  drain: tinted("▒", "orange"),
  active: tinted("A", "purple"),
};
const ABORTED = bold("!", "red");
const SLOW = bold("▓", "orange");

export const BAR_LEGEND: Line = [
  ...Object.entries(PHASE_MARKS).flatMap(([name, mark]) => [mark, dim(` ${name}  `)]),
  SLOW,
  dim(" slowest  "),
  ABORTED,
  dim(" aborted"),
];

const blank = ({ cells }: Window): Line => Array.from({ length: cells }, () => " ");

function cellsOf(window: Window, { start, end }: { start: number; end: number }): number[] {
  const first = Math.max(0, cellOf(window, start));
  const last = Math.min(window.cells - 1, cellOf(window, end));
  return Array.from({ length: Math.max(0, last - first + 1) }, (_, offset) => first + offset);
}

function markAbort(line: Line, window: Window, { outcome, end }: Move): void {
  if (outcome === "aborted") for (const cell of cellsOf(window, { start: end, end })) line[cell] = ABORTED;
}

/** A cell that several phases share shows the longest. */
export function moveBar(move: Move, window: Window): Line {
  const line = blank(window);
  for (const cell of cellsOf(window, move)) line[cell] = dim("?");
  for (const phase of move.phases.toSorted((a, b) => a.end - a.start - (b.end - b.start)))
    for (const cell of cellsOf(window, phase)) line[cell] = PHASE_MARKS[phase.name];
  markAbort(line, window, move);
  return line;
}

/** Every move in `count` lanes. Moves that overlap in time take different lanes, while one is free. */
export function allMoves({ moves, slowest }: Rebalance, window: Window, count: number): Line[] {
  const lanes: { line: Line; freeAt: number }[] = [];
  const placed = moves.map((move) => {
    if (lanes.length < count && lanes.every(({ freeAt }) => freeAt > move.start))
      lanes.push({ line: blank(window), freeAt: move.start });
    const lane =
      lanes.find(({ freeAt }) => freeAt <= move.start) ?? lanes.reduce((a, b) => (b.freeAt < a.freeAt ? b : a));
    lane.freeAt = Math.max(lane.freeAt, move.end);
    const mark = move.outcome === "completed" ? tinted("━", "green") : tinted("╌", "orange");
    for (const cell of cellsOf(window, move)) lane.line[cell] = mark;
    return { move, line: lane.line };
  });
  for (const { move, line } of placed)
    if (slowest.includes(move)) for (const cell of cellsOf(window, move)) line[cell] = SLOW;
  for (const { move, line } of placed) markAbort(line, window, move);
  return lanes.map(({ line }) => line);
}

/** The share of the moves that had completed by the end of each cell. */
export function progressBar(rebalance: Rebalance, window: Window): Line {
  const levels = Array.from({ length: window.cells }, (_, cell) => {
    const done = completedBy(rebalance, timeOf(window, cell + 1));
    return done === 0 ? " " : LEVELS.charAt(Math.floor(((LEVELS.length - 1) * done) / rebalance.moves.length));
  });
  return [tinted(levels.join(""), "green")];
}
