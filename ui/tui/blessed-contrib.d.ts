// A deep import, because the whole of blessed-contrib takes five times as long to load.
declare module "blessed-contrib/lib/widget/charts/line.js" {
  import type { Widgets } from "blessed";

  interface LineChart extends Widgets.BoxElement {
    ctx: { _canvas: { frame(): string } };
    setData(series: { x: string[]; y: number[]; style: { line: string } }[]): void;
  }

  export default function line(
    options: Widgets.BoxOptions & { maxY: number; numYLabels: number; xPadding: number; xLabelPadding: number },
  ): LineChart;
}
