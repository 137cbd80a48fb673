// A row of cells on which stretches and points are laid, whatever its axis.
import type { SnapshotKind } from "../../src/analysis/model/stream.ts";
import type { SnapshotRun } from "../models/snapshot-runs.ts";
import { bold, type Colour, type Line, type Span, tinted } from "../text/styled.ts";

const BODY: Record<SnapshotKind, [string, Colour]> = {
  memory: ["─", "green"],
  draft: ["─", "green"],
  disk: ["▓", "blue"],
  oso: ["▒", "teal"],
};
export const CUT = bold("?", "orange");

export class Strip {
  private readonly cells: Span[];

  constructor(length: number) {
    this.cells = Array.from({ length }, () => ({ text: " " }));
  }

  fill(first: number, last: number, span: Span): void {
    for (let cell = Math.max(0, first); cell <= last && cell < this.cells.length; cell++) this.cells[cell] = span;
  }

  snapshots(first: number, last: number, { kind, count, last: { complete } }: SnapshotRun): void {
    const [body, colour] = BODY[kind];
    const under = this.cells[first];
    const opening = (text: string): Span => {
      // A backfill says more than the memory snapshots that share its cell.
      if (under && "▓▒".includes(under.text)) return under;
      return tinted(count > 1 || (under && "│║".includes(under.text)) ? "║" : text, colour);
    };
    this.fill(first, last, tinted(body, colour));
    if (body !== "─" && last - first < 2) return;
    this.fill(first, first, opening(first === last ? "│" : "├"));
    if (complete && last > first) this.fill(last, last, tinted("┤", colour));
  }

  /** Points that fall in one cell are laid side by side, so that a move of 10 ms still reads "×PA■". */
  points(points: { cell: number; glyph: Span }[]): void {
    const placed: typeof points = [];
    let since = 0;
    for (const { cell, glyph } of points) {
      const last = placed.at(-1)?.cell ?? -1;
      if (cell > last) since = placed.length;
      // In a crowd each kind is told once, or a loop would push what follows far from its time.
      else if (placed.slice(since).some((other) => other.glyph.text === glyph.text)) continue;
      if (cell >= 0 && cell < this.cells.length) placed.push({ cell: Math.max(cell, last + 1), glyph });
    }
    for (const [index, { cell, glyph }] of placed.entries()) {
      const at = Math.min(cell, this.cells.length - placed.length + index);
      this.fill(at, at, glyph);
    }
  }

  line(): Line {
    return this.cells.reduce<Span[]>((spans, cell) => {
      const last = spans.at(-1);
      if (last && last.colour === cell.colour && last.bold === cell.bold) last.text += cell.text;
      else spans.push({ ...cell });
      return spans;
    }, []);
  }
}
