// The stretch of time that the timelines show.
import { roundUp } from "../../src/text/words.ts";
import { dim, type Line } from "../text/styled.ts";
import type { Overview } from "./overview.ts";

const NARROWEST_MICROS = 50;
const CELLS_PER_LABEL = 12;

export interface Window {
  from: number;
  to: number;
  cells: number;
}

export const cellOf = ({ from, to, cells }: Window, time: number): number =>
  Math.floor(((time - from) / (to - from)) * cells);
export const timeOf = ({ from, to, cells }: Window, cell: number): number => from + (cell * (to - from)) / cells;

export class TimeAxis {
  /** Null shows everything, and follows a live session. */
  private zoom: { centre: number; span: number } | null = null;

  get zoomed(): boolean {
    return this.zoom !== null;
  }

  window({ start, now }: Overview, cells: number): Window {
    if (this.zoom)
      return { from: this.zoom.centre - this.zoom.span / 2, to: this.zoom.centre + this.zoom.span / 2, cells };
    return { from: start, to: start + Math.max(NARROWEST_MICROS, now - start) * (1 + 0.5 / cells), cells };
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

/** Labels at round offsets from the start of the session. */
export function axisLabels(window: Window, start: number): Line {
  const rough = ((window.to - window.from) / window.cells) * CELLS_PER_LABEL;
  const step = roundUp(rough * 0.9);
  const decimals = Math.max(0, 6 - Math.floor(Math.log10(step)));
  let text = "";
  for (
    let offset = Math.max(0, Math.ceil((window.from - start) / step)) * step;
    start + offset < window.to;
    offset += step
  ) {
    const label = `│${(offset / 1e6).toFixed(decimals)}s`;
    const cell = cellOf(window, start + offset);
    if (cell >= text.length && cell + label.length <= window.cells) text = text.padEnd(cell) + label;
  }
  return [dim(text)];
}
