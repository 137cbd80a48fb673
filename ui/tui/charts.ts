// blessed-contrib's line chart, turned into lines like any view's so that NO_COLOR and --ascii apply to it too.

import { createRequire } from "node:module";
import type { Widgets } from "blessed";
import type lineChart from "blessed-contrib/lib/widget/charts/line.js";
import { roundUp } from "../../src/base/words.ts";
import type { Colour, Line } from "../text/styled.ts";
import type { Chart } from "./view.ts";

const COLOUR_OF_CODE: Record<string, Colour> = { "31": "red", "32": "green", "34": "blue", "37": "dim" };
/** The widget keeps this much of its box for a border and legend that we do not draw. */
const MARGIN = { width: 6, height: 2 };

function parseColours(text: string): Line {
  const [plain = "", ...coloured] = text.split("\x1b[");
  return [
    plain,
    ...coloured.map((piece) => ({
      text: piece.slice(piece.indexOf("m") + 1),
      colour: COLOUR_OF_CODE[piece.slice(0, piece.indexOf("m"))],
    })),
  ];
}

export function drawChart(screen: Widgets.Screen, { width, height, labels, series }: Chart): Line[] {
  // Loaded on first use, to keep it out of the time to the first screen.
  const line: typeof lineChart = createRequire(import.meta.url)("blessed-contrib/lib/widget/charts/line.js");
  const peak = Math.max(1, ...series.flatMap(({ values }) => values));
  const step = roundUp(Math.max(1, peak / Math.max(2, Math.min(5, Math.floor(height / 3)))));
  const maxY = peak * 1.15;
  const labelWidth = 2 * (String(Math.round(maxY)).length + 1);
  const style = { text: "white", baseline: "white" };
  const chart = line({
    screen,
    hidden: true,
    width: width + MARGIN.width - 1,
    height: height + MARGIN.height + 1,
    maxY,
    numYLabels: maxY / step,
    xPadding: labelWidth + 2,
    xLabelPadding: labelWidth,
    style,
  });
  screen.append(chart);
  chart.setData(series.map(({ values, colour }) => ({ x: labels, y: values, style: { line: colour } })));
  const picture = chart.ctx._canvas.frame();
  chart.destroy();
  return picture.split("\n").slice(0, height).map(parseColours);
}

/** Pays for loading the widget while the UI is idle, so that the key which first needs it is not slow. */
export function warmCharts(screen: Widgets.Screen): void {
  const values = Array.from({ length: 64 }, (_, index) => index);
  drawChart(screen, { width: 80, height: 16, labels: values.map(String), series: [{ values, colour: "green" }] });
}
