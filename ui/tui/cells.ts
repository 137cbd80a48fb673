// Fitting lines to the terminal's cells.
import blessed from "blessed";
import { escaped, printable } from "../../src/base/printable.ts";
import { dim, type Line, type Span, spanOf, wrap } from "../text/styled.ts";
import type { Size, ViewHost } from "./view.ts";

/** Terminals and blessed disagree on the width of these, which would shift the rest of the row. */
const UNEVEN = /\p{Emoji_Presentation}|\ufe0f|[\u{10000}-\u{10ffff}]/gu;
const NARROW = /^[ -~\u00a0-\u02ff\u2190-\u21ff\u2500-\u25ff\u2800-\u28ff]*$/;

export const LEVELS = "▁▂▃▄▅▆▇█";

const DRAWN = "├┤─│║▓▒╌·×■●○→←▸━┄┬┴↓↑╰╯…┃▁▂▃▄▅▆▇█";
const PLAIN = "[]-|H#%~.x=*o><>=.++v^\\/~|__..--=#";

function asciiFor(character: string): string {
  const dots = character.charCodeAt(0) - 0x2800;
  if (dots < 0 || dots > 0xff) return PLAIN[DRAWN.indexOf(character)] ?? escaped(character);
  // A chart's braille cell: one row of dots, one column, or a slope.
  if ([0x09, 0x12, 0x24, 0xc0].some((row) => (dots & ~row) === 0)) return dots === 0 ? " " : "-";
  return [0x47, 0xb8].some((column) => (dots & ~column) === 0) ? "|" : "*";
}

export const toAscii = (line: Line): Line =>
  line.map(spanOf).map((span) => ({ ...span, text: span.text.replace(/[^\0-~]/gu, asciiFor) }));

const widthOf = (text: string): number => (NARROW.test(text) ? text.length : blessed.unicode.strWidth(text));

export const lineWidth = (line: Line): number =>
  line.reduce((sum: number, part) => sum + widthOf(spanOf(part).text), 0);

/** Exactly `width` cells: made safe, then cut or padded. */
export function fit(line: Line, width: number): Span[] {
  const spans: Span[] = [];
  let left = Math.max(0, width);
  for (const span of line.map(spanOf)) {
    let text = printable(span.text.slice(0, 4 * left + 1)).replace(UNEVEN, escaped);
    const cut = widthOf(text) > left;
    if (cut) for (text = text.slice(0, left); text !== "" && widthOf(text) >= left; ) text = text.slice(0, -1);
    spans.push({ ...span, text: cut && left > 0 ? `${text}…` : text });
    left -= widthOf(spans.at(-1)?.text ?? "");
    if (cut) break;
  }
  return [...spans, { text: " ".repeat(left) }];
}

export const padRows = (lines: Line[], height: number): Line[] =>
  Array.from({ length: Math.max(0, height) }, (_, row) => lines[row] ?? []);

export const sideBySide = (
  left: Line[],
  leftWidth: number,
  right: Line[],
  height: number,
  between: Line = [dim("│")],
): Line[] => padRows(left, height).map((line, row) => [...fit(line, leftWidth), ...between, ...(right[row] ?? [])]);

export const rule = (title: Line, width: number): Line => [
  dim("─ "),
  ...title,
  dim(` ${"─".repeat(Math.max(0, width - lineWidth(title) - 3))}`),
];

/** The marker and the inverse bar both show the selection, so it needs no colour. */
export function row(line: Line, selected: boolean, width: number): Line {
  return selected ? fit(["▸", ...line], width).map(({ text }) => ({ text, inverse: true })) : [" ", ...line];
}

export const paragraph = (text: string, width: number, style: (text: string) => Span | string = String): Line[] =>
  wrap(text, width - 2).map((line) => [" ", style(line)]);

/** Says why a view is empty, and what to do next. */
export function emptyView({ scan, session, overview }: ViewHost, { width }: Size, what: string, next: string): Line[] {
  const waiting = overview.frames === 0 && !session.analysis.model.finished;
  const [headline, advice] = scan
    ? ["Nothing here matches the filter.", "Press Esc to clear it, or / to change it."]
    : overview.consumer
      ? ["Nothing here for this consumer.", "Press o for the next, or Esc for all."]
      : waiting
        ? ["Waiting for traffic.", session.advice ?? ""]
        : [what, next];
  return [[], ...paragraph(headline, width, (text) => ({ text, bold: true })), ...paragraph(advice, width)];
}
