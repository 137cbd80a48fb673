// Who held each feed back over time, and how old its changes were.

import { paceOf, remedyFor } from "../../src/analysis/evidence/pace.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import { SPENDERS, type Spender } from "../../src/analysis/model/pace.ts";
import { PAGE_LIMITS } from "../../src/base/limits.ts";
import { duration } from "../../src/base/words.ts";
import { type PaceChart, paceChart } from "../models/pace.ts";
import { bar, cssPercent, drawnRow, legend, type Paint, positionOf, swatch, timeAxis } from "./drawing.ts";
import { html, leftOut, type Markup, type Section, within } from "./markup.ts";
import type { PageFacts } from "./subject.ts";

const BUDGET = { items: PAGE_LIMITS.feeds, bytes: 250_000 };
const CELLS = 100;
const PAINTS: Record<Spender, Paint> = {
  consumer: ["rising", "orange"],
  relay: ["dotted", "purple"],
  network: ["crossed", "red"],
  producer: ["solid", "blue"],
  idle: ["line", "grey"],
};

export interface ChartedFeed {
  connection: Connection;
  chart: PaceChart;
  /** Who sets its pace and what to do about it; null if it keeps up. */
  limit: string | null;
  /** The part of its time for which it was held. */
  held: number;
}

/** Most held back first. The legs of a replication share one pace. */
export function feedsOf({ situation }: PageFacts): ChartedFeed[] {
  return [...situation.model.connections.values()]
    .flatMap((connection): ChartedFeed[] => {
      const chart = connection.producerLeg === connection && paceChart(situation, connection, CELLS);
      const summary = chart && paceOf(situation, connection);
      if (!chart || !summary) return [];
      const { limitedBy, spent, total } = summary;
      const held = limitedBy ? spent[limitedBy] / total : 0;
      const limit =
        limitedBy &&
        `The ${limitedBy} sets the pace of ${connection.label} on ${connection.node}, ${Math.round(100 * held)}% of the time. ${remedyFor(connection, limitedBy)}`;
      return [{ connection, chart, limit, held }];
    })
    .sort((a, b) => b.held - a.held);
}

function feedFigure({ view }: PageFacts, { connection, chart, limit }: ChartedFeed): Markup {
  const { start, end, cells, shares, ages, ageScale } = chart;
  const timeAt = (index: number): number => start + ((end - start) * index) / cells.length;
  const runs = cells.flatMap(({ spender }, index) => (spender === cells[index - 1]?.spender ? [] : { spender, index }));
  const holders = runs.map(({ spender, index }, run) =>
    bar(view, { start: timeAt(index), end: timeAt(runs[run + 1]?.index ?? cells.length) }, PAINTS[spender]),
  );
  const width = cssPercent(Math.max(0.2, (positionOf(view, end) - positionOf(view, start)) / cells.length));
  const columns = cells.map(({ age }, index) => {
    const height = Math.max(1, Math.round(44 * (age ?? 0)));
    return (
      age !== null &&
      html`<rect x="${cssPercent(positionOf(view, timeAt(index)))}" width="${width}" y="${47 - height}" height="${height}"/>`
    );
  });
  const who = shares.map(({ spender, percent: share }) => `${spender} ${share}%`).join(", ");
  const old = ages && `median ${duration(ages.median)}, maximum ${duration(ages.greatest)}`;
  return html`<div class="together"><h3>${connection.label} <small>on ${connection.node}</small></h3>
    ${limit && html`<p>${limit}</p>`}
    ${drawnRow(who, `Share of the time: ${who}`, holders)}
    ${old && drawnRow(html`age of changes: ${old} <small>(full height: ${duration(ageScale)})</small>`, `Age of changes: ${old}`, html`<g class="grey">${columns}</g>`, "chart")}
    </div>`;
}

export function paceSection(subject: PageFacts, feeds: ChartedFeed[]): Section | null {
  if (feeds.length === 0) return null;
  const figures = within(BUDGET, feeds, (feed) => feedFigure(subject, feed));
  const key = legend(SPENDERS.map((each) => [swatch(PAINTS[each]), each === "idle" ? each : `held up by the ${each}`]));
  const rest = leftOut(feeds.length - figures.length, "feed", "; the feeds that waited most are shown");
  return {
    id: "pace",
    title: "Pace",
    body: html`${key}${timeAxis(subject.view, subject.view.start)}${figures}${rest}`,
  };
}
