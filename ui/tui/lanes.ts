// A takeover as two lanes. Every phase gets room for its words, and the rest of the width goes by
// duration, so a move of 10 ms reads as well as one of a minute.
import type { Phase } from "../../src/analysis/model/takeover.ts";
import { sum } from "../../src/base/collections.ts";
import { counted, duration } from "../../src/base/words.ts";
import type { Move } from "../models/rebalance.ts";
import { noActiveText } from "../text/report-text.ts";
import { bold, type Colour, dim, type Line, type Span, tinted } from "../text/styled.ts";
import { fit } from "./cells.ts";

/** The lanes with their title. */
export const LANE_ROWS = 8;
const LABEL_WIDTH = 13;
const LAST_STATE_WIDTH = 9;

const STATE_LOOK: Record<string, [string, Colour]> = {
  active: ["━", "green"],
  replica: ["─", "blue"],
  pending: ["─", "orange"],
  dead: ["┄", "dim"],
  unknown: [" ", "dim"],
};

const leastWidth = ({ name, finished }: Phase): number =>
  name === "catch-up" || name === "drain" ? 11 : finished ? 13 : 15;

function phaseWidths(phases: Phase[], width: number): number[] {
  const spare = Math.max(0, width - LABEL_WIDTH - LAST_STATE_WIDTH - sum(phases.map(leastWidth)));
  const total = sum(phases.map(({ start, end }) => end - start)) || 1;
  return phases.map((phase) => leastWidth(phase) + Math.floor((spare * (phase.end - phase.start)) / total));
}

/** `states` has one entry for each phase and a last one for how things stand. */
function lane(name: string, states: string[], widths: number[]): Line {
  const stretches = states.map((state, index): Span => {
    const [line, colour] = STATE_LOOK[state] ?? [" ", "dim"];
    const width = widths[index];
    if (width === undefined) return bold(` ${state}`, colour);
    return tinted((state === states[index - 1] ? "" : `${state} `).padEnd(width, line), colour);
  });
  return [bold(` ${name}`.padEnd(LABEL_WIDTH)), ...stretches];
}

function exchange({ name, finished }: Phase, width: number): Line {
  if (name !== "pending" && name !== "active") return [" ".repeat(width)];
  const answer = finished ? "ack↑" : "no ack";
  return [...fit([tinted(`↓${name}`, "purple")], width - answer.length), tinted(answer, finished ? "purple" : "red")];
}

function noActiveBracket({ noActive, phases, source }: Move, widths: number[]): Line {
  if (!noActive)
    return [
      " ".repeat(LABEL_WIDTH),
      dim(source === "active" ? "the source has stayed active" : "no active copy, for an unknown time"),
    ];
  const drain = phases.findIndex(({ name }) => name === "drain");
  const before = LABEL_WIDTH + sum(widths.slice(0, Math.max(0, drain)));
  const unended = noActive.bound === "at-least";
  const span = unended ? sum(widths.slice(Math.max(0, drain))) : (widths[drain] ?? 0);
  const text = `no active copy for ${noActiveText((noActive.end - noActive.start) / 1000 || 0.001, noActive.bound)} `;
  return [
    bold(text.padStart(before), "red"),
    tinted(`╰${"─".repeat(Math.max(0, span - 2))}${unended ? "→" : "╯"}`, "red"),
  ];
}

export function lanes(move: Move, width: number): Line[] {
  const { phases } = move;
  const widths = phaseWidths(phases, width);
  const across = (cell: (phase: Phase, width: number) => Line): Line => [
    " ".repeat(LABEL_WIDTH),
    ...phases.flatMap((phase, index) => fit(cell(phase, widths[index] ?? 0), widths[index] ?? 0)),
  ];
  const sourceDuring = ({ name }: Phase): string =>
    name === "catch-up" || name === "pending" ? "active" : move.takeover.sourceInDoubt ? "unknown" : "dead";
  const destinationDuring = ({ name, finished, destination }: Phase): string =>
    finished || name === "catch-up" || name === "drain" ? destination : (move.destination ?? "unknown");
  return [
    across(({ name }) => [dim("│"), bold(name)]),
    across(({ start, end }) => [dim("│"), duration(end - start)]),
    across(({ items, name }) => [
      dim("│"),
      dim(
        items > 0 || name === "catch-up" || name === "drain"
          ? move.takeover.showsItems
            ? counted(items, "item")
            : "items unknown"
          : "",
      ),
    ]),
    lane("source", [...phases.map(sourceDuring), move.source ?? "unknown"], widths),
    across(exchange),
    lane("destination", [...phases.map(destinationDuring), move.destination ?? "unknown"], widths),
    noActiveBracket(move, widths),
  ];
}

export function moveTitle({ takeover }: Move): Line {
  const { source, destination } = takeover.nodes;
  const subject = [
    takeover.vbucket !== null && `vb ${takeover.vbucket}`,
    takeover.command && `"${takeover.command.name}"`,
  ]
    .filter(Boolean)
    .join(" ");
  return [bold(subject), `  ${source ?? "?"} → ${destination ?? "?"}`];
}
