// A rebalance: its moves side by side in time, and the lanes of those most worth a look.

import type { Outcome, Phase, PhaseName } from "../../src/analysis/model/takeover.ts";
import { PAGE_LIMITS } from "../../src/base/limits.ts";
import { counted, duration } from "../../src/base/words.ts";
import { type Move, progressText, type Rebalance, slowMoveText, took } from "../models/rebalance.ts";
import { bar, drawnRow, legend, type Paint, swatch, type Tone, timeAxis } from "./drawing.ts";
import { html, leftOut, type Markup, type Section, within } from "./markup.ts";
import { clockTime, type PageFacts } from "./subject.ts";

const ROWS = { items: PAGE_LIMITS.moves, bytes: 120_000 };
const LANES = { items: PAGE_LIMITS.movesWithLanes, bytes: 100_000 };
const PHASES: Record<PhaseName, Paint> = {
  "catch-up": ["rising", "blue"],
  pending: ["dotted", "orange"],
  drain: ["crossed", "red"],
  active: ["solid", "green"],
};
const STATES: Record<string, Paint> = {
  active: ["solid", "green"],
  replica: ["rising", "blue"],
  pending: ["dotted", "orange"],
  dead: ["line", "grey"],
};
const OUTCOMES: Record<Outcome, Tone> = {
  completed: "green",
  aborted: "red",
  "in-progress": "orange",
  unknown: "grey",
};
const BOUNDS = { exact: "", "at-least": "at least ", "at-most": "at most ", approximate: "about " };

const nameOf = ({ takeover }: Move): string =>
  takeover.vbucket === null ? `"${takeover.command?.name ?? "?"}"` : `vBucket ${takeover.vbucket}`;
const outcomeOf = ({ outcome }: Move): Markup => html`<span class="${OUTCOMES[outcome]}">${outcome}</span>`;

const phasesText = ({ phases, takeover }: Move): string =>
  phases
    .map(({ name, start, end, items, finished }) => {
      const sent = takeover.showsItems && items > 0 ? `, ${counted(items, "item")}` : "";
      return `${name} ${duration(end - start)}${sent}${finished ? "" : " (not finished)"}`;
    })
    .join("; ") || "no phase could be timed";

function noActiveText({ noActive, source }: Move): string {
  if (noActive) return `No active copy for ${BOUNDS[noActive.bound]}${duration(noActive.end - noActive.start)}.`;
  return source === "active" ? "The source has stayed active." : "The time with no active copy is not known.";
}

function lanes(move: Move): Markup {
  const { phases, takeover, noActive } = move;
  const lane = (name: string, last: string | null, during: (phase: Phase) => string): Markup =>
    drawnRow(
      html`${name}, last state <b>${last ?? "unknown"}</b>`,
      `The ${name}: ${phases.map((phase) => `${during(phase)} during ${phase.name}`).join(", ")}`,
      phases.map((phase) => bar(move, phase, STATES[during(phase)] ?? ["hollow", "grey"])),
    );
  return html`<div class="together"><h3>${nameOf(move)} ${outcomeOf(move)}
    <small>${takeover.nodes.source ?? "?"} → ${takeover.nodes.destination ?? "?"} · ${clockTime(move.start)}</small></h3>
    <p>${phasesText(move)}. ${noActiveText(move)}</p>
    ${timeAxis(move, move.start, "since the move began")}
    ${lane("source", move.source, ({ name }) => (name === "catch-up" || name === "pending" ? "active" : "dead"))}
    ${lane("destination", move.destination, ({ name, finished, destination }) => (finished || name === "catch-up" || name === "drain" ? destination : (move.destination ?? "unknown")))}
    ${noActive && drawnRow("no active copy", noActiveText(move), bar(move, noActive, ["crossed", "red"]))}</div>`;
}

export function rebalanceText(rebalance: Rebalance): string {
  const { median, slowest } = rebalance;
  const usual = median === null ? "" : ` The median move took ${duration(median)}.`;
  const slow = slowest.length > 0 ? ` Slowest: ${slowest.map(slowMoveText).join(", ")}.` : "";
  return `${progressText(rebalance)}.${usual}${slow}`;
}

export function takeoversSection({ view }: PageFacts, rebalance: Rebalance): Section | null {
  const { moves } = rebalance;
  if (moves.length === 0) return null;
  const unfinished = (move: Move): number => Number(move.outcome !== "completed") + Number(move.outcome === "aborted");
  const byInterest = moves.toSorted((a, b) => unfinished(b) - unfinished(a) || took(b) - took(a));
  const moveRow = (move: Move): Markup =>
    drawnRow(
      html`${nameOf(move)} ${outcomeOf(move)}, ${duration(took(move))}`,
      phasesText(move),
      move.phases.map((phase) => bar(rebalance, phase, PHASES[phase.name])),
    );
  const chosen = byInterest.slice(0, within(ROWS, byInterest, moveRow).length).sort((a, b) => a.start - b.start);
  const close = within(LANES, byInterest, lanes);
  const keyOf = (paints: Record<string, Paint>): Markup =>
    legend(Object.entries(paints).map(([name, paint]) => [swatch(paint), name]));
  const body = html`<p>${rebalanceText(rebalance)}</p>
    ${keyOf(PHASES)}${timeAxis(rebalance, view.start)}${chosen.map(moveRow)}
    ${leftOut(moves.length - chosen.length, "move", "; the unfinished and the slowest are shown")}
    <h3>Each node's state, unfinished and slowest moves first</h3>
    ${keyOf({ ...STATES, unknown: ["hollow", "grey"] })}${close}
    ${leftOut(moves.length - close.length, "move")}`;
  return { id: "takeovers", title: "Takeovers", body };
}
