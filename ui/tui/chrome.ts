// The two lines above a view: the title and the tabs.
import { counted, duration } from "../../src/base/words.ts";
import { severityCounts } from "../text/report-text.ts";
import { bold, dim, type Line, SEVERITY_COLOUR, tinted, VERDICT_COLOUR } from "../text/styled.ts";
import { fit, lineWidth } from "./cells.ts";
import type { Overview } from "./overview.ts";

/** The right-hand part is kept whole; the left gives way. */
export const spread = (left: Line, right: Line, width: number): Line => [
  ...fit(left, width - lineWidth(right)),
  ...right,
];

export function titleBar(title: string, status: string, overview: Overview, width: number): Line {
  const { connections, frames, start, now, findings } = overview;
  const grave = severityCounts(findings).filter(([severity]) => severity !== "note");
  const verdict: Line =
    grave.length > 0
      ? grave.map(([severity, text]) => bold(` ${text}`, SEVERITY_COLOUR[severity]))
      : [tinted(frames > 0 ? ` ${overview.verdict}` : "", VERDICT_COLOUR[overview.verdict])];
  const right: Line = [bold(status && ` ${status} `, "teal"), ...verdict, " "];
  const totals = (noun: string): string =>
    `  ${counted(connections.length, noun)}  ${counted(frames, "frame")}  ${duration(now - start)}`;
  const room = width - lineWidth(right) - 11;
  const facts = totals("connection").length + title.length <= room ? totals("connection") : totals("conn");
  return spread(
    [
      { text: " dcpscope ", bold: true, inverse: true },
      " ",
      ...fit([bold(title)], Math.min(lineWidth([title]), Math.max(8, room - facts.length))),
      dim(facts),
    ],
    right,
    width,
  );
}

const tabLabel = (title: string, index: number): string => ` ${index + 1} ${title} `;

/** The index of the tab in a column, or -1. */
export const tabAt = (titles: string[], x: number): number =>
  titles.findIndex(
    (_, index) =>
      x <
      titles
        .slice(0, index + 1)
        .map(tabLabel)
        .join("").length,
  );

/** `day` is given while times are shown by the clock. */
export function tabBar(titles: string[], current: number, day: string | null, width: number): Line {
  const tabs: Line = titles.map((title, index) =>
    index === current
      ? { text: tabLabel(title, index), bold: true, inverse: true, colour: "blue" }
      : tabLabel(title, index),
  );
  const zone = day === null ? undefined : [`${day} UTC`, "UTC"].find((text) => lineWidth([...tabs, text]) <= width);
  return spread(tabs, [dim(zone ?? "")], width);
}
