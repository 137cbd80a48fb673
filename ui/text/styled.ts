// Lines of styled text, shared by the printed output and the terminal UI.
import type { HealthState } from "../../src/analysis/evidence/health.ts";
import type { Severity } from "../../src/analysis/finding-codes.ts";
import type { Verdict } from "../../src/analysis/verdict.ts";
import { printable } from "../../src/base/printable.ts";

/** Mid-tones of the 256-colour palette, which read on dark and on light backgrounds. */
const COLOURS = { dim: 244, red: 196, orange: 172, green: 34, blue: 33, teal: 37, purple: 134 };

export type Colour = keyof typeof COLOURS;

export interface Span {
  text: string;
  colour?: Colour;
  bold?: boolean;
  inverse?: boolean;
}

export type Line = (Span | string)[];

export const tinted = (text: string, colour: Colour | undefined): Span => ({ text, colour });
export const dim = (text: string): Span => tinted(text, "dim");
export const bold = (text: string, colour?: Colour): Span => ({ text, colour, bold: true });
export const spanOf = (part: Span | string): Span => (typeof part === "string" ? { text: part } : part);

export const SEVERITY_COLOUR: Record<Severity, Colour> = { error: "red", warning: "orange", note: "blue" };
export const VERDICT_COLOUR: Record<Verdict, Colour> = {
  broken: "red",
  "needs-attention": "orange",
  inconclusive: "purple",
  healthy: "green",
};
export const HEALTH_COLOUR: Record<HealthState, Colour> = {
  refused: "red",
  stalled: "red",
  ended: "red",
  disconnected: "dim",
  moving: "orange",
  backfilling: "blue",
  streaming: "green",
  unknown: "dim",
  idle: "teal",
  moved: "purple",
  closed: "dim",
};

export type Palette = "colour" | "monochrome" | "plain";

export function paint(line: Line, palette: Palette): string {
  return line
    .map(spanOf)
    .map(({ text, colour, bold: strong, inverse }) => {
      const codes =
        palette === "plain"
          ? []
          : [strong && "1", inverse && "7", colour && palette === "colour" && `38;5;${COLOURS[colour]}`].filter(
              Boolean,
            );
      return codes.length > 0 ? `\x1b[${codes.join(";")}m${printable(text)}\x1b[0m` : printable(text);
    })
    .join("");
}

/** A number and its unit, or a noun and its number. */
const UNBROKEN = /(?<=\d) (?=(?:ms|s|min|h|[KMGT]?i?B|items\/s|UTC)\b)|(?<=vBuckets?|seqno|frame|connection) (?=\d)/g;

/** Breaks at spaces, but not beside a number, and inside a word only if it is wider than the line. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  let rest = printable(text);
  for (const limit = Math.max(8, width); rest.length > limit; ) {
    const space = rest
      .slice(0, limit + 8)
      .replace(UNBROKEN, "_")
      .lastIndexOf(" ", limit);
    lines.push(rest.slice(0, space > 0 ? space : limit));
    rest = rest.slice(space > 0 ? space + 1 : limit);
  }
  return [...lines, rest];
}

/** Aligns cells in columns; the last column is left ragged. Columns listed in `right` align right. */
export function table(rows: Line[], right: number[], indent: string): Line[] {
  const cells = rows.map((row) => row.map(spanOf).map((span) => ({ ...span, text: printable(span.text) })));
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((width, row) => Math.max(width, row[column]?.text.length ?? 0), 0),
  );
  return cells.map((row) => [
    indent,
    ...row.map((span, column) => {
      const last = column === row.length - 1;
      const text = right.includes(column)
        ? span.text.padStart(widths[column] ?? 0)
        : span.text.padEnd(last ? 0 : (widths[column] ?? 0));
      return { ...span, text: last ? text : `${text}  ` };
    }),
  ]);
}
