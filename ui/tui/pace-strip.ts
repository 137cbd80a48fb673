// Who held a feed back over time, a cell for each stretch.

import type { Situation } from "../../src/analysis/evidence/causes.ts";
import { paceOf } from "../../src/analysis/evidence/pace.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import { joinSteps, type Pace, type PaceStep, SPENDERS, type Spender } from "../../src/analysis/model/pace.ts";
import { isOverdue } from "../../src/analysis/model/wait.ts";
import { holderOf } from "../../src/analysis/rules/holders.ts";
import { duration } from "../../src/text/words.ts";
import { NEVER } from "../../src/wire/events.ts";
import { bold, dim, type Line, type Span, tinted } from "../text/styled.ts";
import { rule } from "./cells.ts";

const MARKS: Record<Spender, Span> = {
  consumer: tinted("C", "orange"),
  relay: tinted("R", "purple"),
  network: tinted("N", "red"),
  producer: tinted("P", "blue"),
  idle: dim("·"),
};
const BARS = "▁▂▃▄▅▆▇█";
const LABEL_WIDTH = 10;

/** The steps that fall in each of `count` equal parts of a feed's time. */
function resample({ steps, stepMicros, start }: Pace, end: number, count: number): PaceStep[] {
  const stride = Math.max(1, end - start) / count / stepMicros;
  return Array.from({ length: count }, (_, index) => {
    const from = Math.floor(index * stride);
    return joinSteps(steps.slice(from, Math.max(from + 1, Math.floor((index + 1) * stride))));
  });
}

function markOf(step: PaceStep, otherwise: Spender): Span {
  const busiest = SPENDERS.reduce((most, each) => (step[each] > step[most] ? each : most), otherwise);
  return MARKS[busiest];
}

export function paceStrip(situation: Situation, connection: Connection, width: number): Line[] {
  const { pace } = connection;
  const summary = paceOf(situation, connection);
  if (!pace || !summary || summary.total === 0) return [];
  const end = connection.until(situation.now);
  const cells = resample(pace, end, Math.max(1, width - LABEL_WIDTH - 1));
  const label = (text: string): Span => dim(` ${text}`.padEnd(LABEL_WIDTH));
  const shares = SPENDERS.filter((spender) => summary.spent[spender] >= summary.total / 200).flatMap((spender) => [
    " ",
    MARKS[spender],
    ` ${spender} ${Math.round((100 * summary.spent[spender]) / summary.total)}% `,
  ]);
  // Time that nothing has explained yet belongs to whoever holds it now.
  const present = holderOf(connection) ?? "idle";
  // As in the shares, a producer that was silent for too long was not idle.
  const silences = situation.waits.filter(
    (wait) => wait.kind === "liveness" && wait.connection.producerLeg === connection.producerLeg && isOverdue(wait),
  );
  const who = cells.map((step, cell) => {
    const time = pace.start + ((end - pace.start) * (cell + 0.5)) / cells.length;
    const mark = markOf(step, present);
    return mark === MARKS.idle && silences.some(({ since, until }) => since <= time && time <= until)
      ? MARKS.producer
      : mark;
  });
  const lines = [rule([bold("held back by"), ...shares], width), [label("who"), ...who]];
  const { ages } = summary;
  if (!ages) return lines;
  const bar = ({ greatestAge: age }: PaceStep): string =>
    age === NEVER
      ? " "
      : BARS.charAt(
          Math.max(0, Math.min(BARS.length - 1, Math.floor((BARS.length * age) / Math.max(ages.greatest, 1e5)))),
        );
  return [
    ...lines,
    [label("age"), tinted(cells.map(bar).join(""), "teal")],
    [label(""), dim(`changes were ${duration(ages.median)} old at the median, and ${duration(ages.greatest)} at most`)],
  ];
}
