// Who held a feed back over time, a cell for each stretch.

import type { Situation } from "../../src/analysis/evidence/causes.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import type { Spender } from "../../src/analysis/model/pace.ts";
import { duration } from "../../src/base/words.ts";
import { paceChart } from "../models/pace.ts";
import { bold, dim, type Line, type Span, tinted } from "../text/styled.ts";
import { LEVELS, rule } from "./cells.ts";

const MARKS: Record<Spender, Span> = {
  consumer: tinted("C", "orange"),
  relay: tinted("R", "purple"),
  network: tinted("N", "red"),
  producer: tinted("P", "blue"),
  idle: dim("·"),
};
const LABEL_WIDTH = 10;

const bar = (age: number | null): string =>
  age === null ? " " : LEVELS.charAt(Math.min(LEVELS.length - 1, Math.floor(LEVELS.length * age)));

export function paceStrip(situation: Situation, connection: Connection, width: number): Line[] {
  const chart = paceChart(situation, connection, Math.max(1, width - LABEL_WIDTH - 1));
  if (!chart) return [];
  const { cells, ages } = chart;
  const label = (text: string): Span => dim(` ${text}`.padEnd(LABEL_WIDTH));
  const shares = chart.shares.flatMap(({ spender, percent }) => [" ", MARKS[spender], ` ${spender} ${percent}% `]);
  const lines = [
    rule([bold("held back by"), ...shares], width),
    [label("who"), ...cells.map(({ spender }) => MARKS[spender])],
  ];
  if (!ages) return lines;
  return [
    ...lines,
    [label("age"), tinted(cells.map(({ age }) => bar(age)).join(""), "teal")],
    [label(""), dim(`changes were ${duration(ages.median)} old at the median, and ${duration(ages.greatest)} at most`)],
  ];
}
