// One vBucket's subscription as a row of cells, on the time axis or the seqno axis.
import type { Situation } from "../../src/analysis/evidence/causes.ts";
import type { Health } from "../../src/analysis/evidence/health.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import { HOLDING_KINDS } from "../../src/analysis/model/wait.ts";
import type { Stretch } from "../models/hold-ups.ts";
import { type SeqnoPoint, type SeqnoRange, type SeqnoScale, seqnoTrack, stepOfSeqno } from "../models/seqno-track.ts";
import { type TrackEvent, timeTrack } from "../models/time-track.ts";
import { bold, dim, type Line, type Span, tinted } from "../text/styled.ts";
import { CUT, Strip } from "./strip.ts";
import { cellOf, type Window } from "./time-axis.ts";

export const EVENT_GLYPHS: Record<TrackEvent["kind"], Span> = {
  rollback: bold("R", "orange"),
  refused: bold("!", "red"),
  fault: bold("F", "purple"),
  pending: bold("P", "orange"),
  active: bold("A", "green"),
  closed: { text: "×" },
  ended: { text: "■" },
  dropped: bold("■", "red"),
};
const POINT_GLYPHS: Record<SeqnoPoint["kind"], Span> = {
  start: { text: "▸" },
  resume: bold("●"),
  refused: EVENT_GLYPHS.refused,
  "rolled-back": EVENT_GLYPHS.rollback,
  rollback: bold("←", "orange"),
};
const SEAM_GLYPHS = { skipped: bold("×", "red"), repeated: tinted("=", "orange"), "read-by-others": dim("~") };
const OPEN = dim("·");
const OSO = tinted("▒", "teal");
const WAIT = tinted("╌", "red");
const LOOP = tinted("○", "red");
const OWED = tinted("╌", "orange");

const SNAPSHOT_LEGEND = [
  tinted("├┤│║", "green"),
  dim(" memory "),
  tinted("▓", "blue"),
  dim(" disk "),
  OSO,
  dim(" OSO "),
];

export const LEGEND: Line = [
  ...SNAPSHOT_LEGEND,
  ...[CUT, dim(" cut "), WAIT, dim(" wait "), LOOP, dim(" loop "), EVENT_GLYPHS.rollback, dim("ollback ")],
  ...[EVENT_GLYPHS.pending, dim("ending "), EVENT_GLYPHS.active, dim("ctive "), "×■", dim(" end")],
];

export const SEQNO_LEGEND: Line = [
  ...SNAPSHOT_LEGEND,
  ...[CUT, dim(" cut "), POINT_GLYPHS.start, dim(" start "), POINT_GLYPHS.resume, dim(" sent ")],
  ...[OWED, dim(" lag "), POINT_GLYPHS.rollback, EVENT_GLYPHS.rollback, dim(" rollback")],
  ...[" ", SEAM_GLYPHS.skipped, dim(" skip "), SEAM_GLYPHS.repeated, dim(" twice")],
];

export function timeline(situation: Situation, subscription: Subscription, window: Window): Line {
  const track = timeTrack(situation, subscription, { ...window, steps: window.cells });
  const strip = new Strip(window.cells);
  const cell = (time: number): number => cellOf(window, Math.min(time, situation.now));
  const fill = (stretches: Stretch[], span: Span): void => {
    for (const { from, to } of stretches) strip.fill(cell(from), cell(to), span);
  };
  fill(track.streams, OPEN);
  fill(track.waits, WAIT);
  fill(track.loops, LOOP);
  fill(track.stateChanges, OWED);
  for (const run of track.snapshots) strip.snapshots(cell(run.from), cell(run.to), run);
  // A snapshot that goes on after a wait would otherwise hide it.
  for (const { from, to, wait } of track.waits)
    if (HOLDING_KINDS.includes(wait.kind)) strip.fill(cell(from) + 1, cell(to) - 1, WAIT);
  for (const { cut, to } of track.snapshots) if (cut) strip.fill(cell(to), cell(to), CUT);
  strip.points(track.events.map(({ time, kind }) => ({ cell: cell(time), glyph: EVENT_GLYPHS[kind] })));
  return strip.line();
}

export function seqnoLine(health: Health, scale: SeqnoScale): Line {
  const track = seqnoTrack(health, scale);
  const strip = new Strip(scale.steps);
  // Zoomed in, one seqno is several cells wide.
  const cells = ({ from, to }: SeqnoRange): [number, number] => [
    stepOfSeqno(scale, from),
    to > scale.to ? scale.steps : Math.max(stepOfSeqno(scale, to), stepOfSeqno(scale, to + 1n) - 1),
  ];
  for (const range of track.rollbacks) strip.fill(...cells(range), tinted("←", "orange"));
  for (const range of track.streams) strip.fill(...cells(range), range.outOfOrder ? OSO : OPEN);
  if (track.lag) strip.fill(...cells(track.lag), OWED);
  for (const run of track.snapshots) strip.snapshots(...cells(run), run);
  for (const run of track.snapshots) if (run.cut) strip.fill(cells(run)[1], cells(run)[1], CUT);
  if (track.unsent) strip.fill(...cells(track.unsent), CUT);
  for (const seam of track.seams) strip.fill(...cells(seam), SEAM_GLYPHS[seam.kind]);
  const points = track.points.map(({ kind, seqno }) => {
    const [first, last] = cells({ from: seqno, to: seqno });
    return { cell: kind === "start" || kind === "rollback" ? first : last, glyph: POINT_GLYPHS[kind] };
  });
  strip.points(points.sort((a, b) => a.cell - b.cell));
  return strip.line();
}
