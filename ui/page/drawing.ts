// Strips of SVG along an axis. Places are percentages, so a strip fits any width and its letters keep their size.
import type { Severity } from "../../src/analysis/finding-codes.ts";
import { duration, roundUp } from "../../src/base/words.ts";
import { type Content, html, type Markup } from "./markup.ts";

export interface Range {
  start: number;
  end: number;
}

/** Each has a texture of its own, so that none is told from another by colour alone. */
type Look = "solid" | "rising" | "falling" | "crossed" | "dotted" | "line" | "hollow";
export type Tone = "red" | "orange" | "green" | "blue" | "purple" | "grey";

export const SEVERITY_TONES: Record<Severity, Tone> = { error: "red", warning: "orange", note: "blue" };
export type Paint = readonly [Look, Tone];

const TONES: Tone[] = ["red", "orange", "green", "blue", "purple", "grey"];
const TEXTURES = {
  rising: "M-1 1l2-2M0 6l6-6M5 7l2-2",
  falling: "M-1 5l2 2M0 0l6 6M5-1l2 2",
  crossed: "M0 0l6 6M0 6l6-6",
  dotted: "M2 3h2",
};
/** The least width of a bar, in percent. */
const HAIR = 0.3;

export const TEXTURE_DEFINITIONS = html`<svg class="definitions" aria-hidden="true"><defs>${Object.entries(
  TEXTURES,
).map(([look, path]) =>
  TONES.map(
    (tone) =>
      html`<pattern id="${look}-${tone}" class="${tone}" width="6" height="6" patternUnits="userSpaceOnUse"><path d="${path}"/></pattern>`,
  ),
)}</defs></svg>`;

export const cssPercent = (value: number): string => `${Number(value.toFixed(2))}%`;

export const positionOf = ({ start, end }: Range, at: number): number =>
  Math.max(0, Math.min(100, (100 * (at - start)) / Math.max(1, end - start)));

export function bar(axis: Range, { start, end }: Range, [look, tone]: Paint): Markup {
  const left = Math.min(positionOf(axis, start), 100 - HAIR);
  const width = Math.max(HAIR, positionOf(axis, end) - left);
  const [y, height] = look === "line" ? [10, 1] : [4, 13];
  const fill = look === "hollow" ? "none" : look in TEXTURES ? `url(#${look}-${tone})` : "currentColor";
  return html`<rect class="${tone}" x="${cssPercent(left)}" width="${cssPercent(width)}" y="${y}" height="${height}" fill="${fill}"/>`;
}

export function letters(place: number, text: Content): Markup {
  const anchor = place > 90 ? "end" : place < 10 ? "start" : "middle";
  return html`<text class="grey" x="${cssPercent(place)}" y="15" text-anchor="${anchor}">${text}</text>`;
}

/** `words` say what the drawing shows, for those who cannot see it. */
export const drawnRow = (label: Content, words: string, shapes: Content, size: "strip" | "chart" = "strip"): Markup =>
  html`<div class="row"><div>${label}</div><svg class="${size}" role="img" aria-label="${words}">${shapes}</svg></div>`;

/** Ticks at round times since `origin`. */
export function timeAxis(axis: Range, origin: number, label = "since the start"): Markup {
  const step = roundUp(Math.max(10, axis.end - axis.start) / 5);
  const first = Math.ceil((axis.start - origin) / step);
  const count = Math.max(0, Math.floor((axis.end - origin) / step) - first + 1);
  const decimals = Math.max(0, 6 - Math.floor(Math.log10(step)));
  const ticks = Array.from({ length: count }, (_, index) => {
    const since = (first + index) * step;
    const place = positionOf(axis, origin + since);
    const text =
      step > 500e6 || (origin === axis.start && step < 1e5) ? duration(since) : `${(since / 1e6).toFixed(decimals)} s`;
    return html`<rect class="grey" x="${cssPercent(place)}" width="0.5" y="18" height="4"/>${letters(place, text)}`;
  });
  return html`<div class="row axis" aria-hidden="true"><div>${label}</div><svg class="strip">${ticks}</svg></div>`;
}

export const swatch = (paint: Paint): Markup =>
  html`<svg class="swatch" aria-hidden="true">${bar({ start: 0, end: 1 }, { start: 0, end: 1 }, paint)}</svg>`;

export const legend = (entries: [sign: Markup, meaning: string][]): Markup =>
  html`<ul class="legend">${entries.map(([sign, meaning]) => html`<li>${sign} ${meaning}</li>`)}</ul>`;
