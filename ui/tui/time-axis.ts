// The stretch of time that the timelines show.
import { isoTime, roundUp } from "../../src/base/words.ts";
import { dim, type Line } from "../text/styled.ts";
import type { Overview } from "./overview.ts";

const NARROWEST_MICROS = 50;
const CELLS_PER_LABEL = 12;
const CELLS_PER_CLOCK_LABEL = 18;

export interface Window {
  from: number;
  to: number;
  cells: number;
  /** Whether it is labelled with the time of day. */
  clockTime?: boolean;
}

/** As 06:10:25.123, in UTC. */
const timeOfDay = (time: number, decimals: number): string =>
  isoTime(time)
    .split("T")[1]
    ?.slice(0, decimals > 0 ? 9 + decimals : 8) ?? "";

type Timing = Pick<Overview, "start" | "clockTime">;

/** A moment as the user has chosen to see them: since the start, or by the clock. */
export const momentText = ({ start, clockTime }: Timing, time: number, decimals = 3): string =>
  clockTime ? timeOfDay(time, decimals) : `${(Math.max(0, time - start) / 1e6).toFixed(decimals)}s`;

/** The width of a column of moments. */
export const momentWidth = ({ clockTime }: Timing, decimals = 3): number => (clockTime ? 9 : 6) + decimals;

export const cellOf = ({ from, to, cells }: Window, time: number): number =>
  Math.floor(((time - from) / (to - from)) * cells);
export const timeOf = ({ from, to, cells }: Window, cell: number): number => from + (cell * (to - from)) / cells;

export class TimeAxis {
  /** Null shows everything, and follows a live session. */
  private zoom: { centre: number; span: number } | null = null;

  get zoomed(): boolean {
    return this.zoom !== null;
  }

  window({ start, now, clockTime }: Overview, cells: number): Window {
    if (this.zoom)
      return {
        from: this.zoom.centre - this.zoom.span / 2,
        to: this.zoom.centre + this.zoom.span / 2,
        cells,
        clockTime,
      };
    return { from: start, to: start + Math.max(NARROWEST_MICROS, now - start) * (1 + 0.5 / cells), cells, clockTime };
  }

  centreOn(overview: Overview, time: number, span?: number): void {
    this.zoom = {
      centre: time,
      span: Math.max(NARROWEST_MICROS, span ?? this.zoom?.span ?? (overview.now - overview.start) / 2),
    };
  }

  key(name: string, overview: Overview): boolean {
    const { start, now } = overview;
    const { centre, span } = this.zoom ?? { centre: (start + now) / 2, span: now - start };
    const within = (time: number): number => Math.max(start, Math.min(time, now));
    if (name === "+" || name === "=") this.centreOn(overview, centre, span / 2);
    else if (name === "0" || (name === "-" && span * 2 >= now - start)) this.zoom = null;
    else if (name === "-") this.centreOn(overview, centre, span * 2);
    else if (name === "left" || name === "right")
      this.centreOn(overview, within(centre + (name === "left" ? -span : span) / 4), span);
    else return false;
    return true;
  }
}

/** Clock labels fall on whole seconds, minutes and hours. */
function clockStep(rough: number): number {
  const unit = [3600e6, 60e6, 1e6].find((each) => each <= rough);
  if (unit === undefined) return roundUp(rough);
  return unit * ([1, 2, 5, 10, 15, 30, 60].find((count) => count * unit >= rough) ?? roundUp(rough / unit));
}

/** Labels at round offsets from the start of the session, or at round times of day. */
export function axisLabels(window: Window, start: number): Line {
  const { from, to, cells, clockTime = false } = window;
  const perCell = (0.9 * (to - from)) / cells;
  const step = clockTime ? clockStep(perCell * CELLS_PER_CLOCK_LABEL) : roundUp(perCell * CELLS_PER_LABEL);
  const decimals = Math.min(6, Math.max(0, 6 - Math.floor(Math.log10(step))));
  const origin = clockTime ? Math.floor(start / step) * step : start;
  let text = "";
  for (let count = Math.ceil((Math.max(from, start) - origin) / step); origin + count * step < to; count++) {
    const time = origin + count * step;
    const label = `│${momentText({ start, clockTime }, time, decimals)}`;
    const cell = cellOf(window, time);
    if (cell >= text.length && cell + label.length <= cells) text = text.padEnd(cell) + label;
  }
  return [dim(text)];
}
