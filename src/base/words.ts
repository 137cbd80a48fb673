// Numbers as people read them, for findings and screens alike.
import { MAX_TIMER_MS } from "./limits.ts";

export const grouped = (value: number): string => String(value).replace(/\B(?=(\d{3})+$)/g, ",");

export const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${grouped(count)} ${count === 1 ? noun : plural}`;

/** The least of 1, 2, 5, 10, 20 and so on that is at least `value`, for the steps of an axis. */
export function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return ([1, 2, 5].find((factor) => factor * power >= value) ?? 10) * power;
}

export function duration(micros: number): string {
  const size = Math.abs(micros);
  if (size < 999_500) return `${(micros / 1e3).toFixed(size < 995 ? 2 : size < 99_950 ? 1 : 0)} ms`;
  if (size < 120e6) return `${(micros / 1e6).toFixed(1)} s`;
  return size < 7200e6 ? `${(micros / 60e6).toFixed(1)} min` : `${(micros / 3600e6).toFixed(1)} h`;
}

export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export const millis = (micros: number): number => Math.round(micros) / 1000;

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

/** "250ms", "2s", "1.5m" in milliseconds; null if it is none of those. */
export function parseDuration(text: string): number | null {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?|\.\d+)\s*(ms|s|m|h)$/.exec(text.trim()) ?? [];
  const ms = Number(amount) * (UNIT_MS[unit] ?? Number.NaN);
  return ms <= MAX_TIMER_MS ? ms : null;
}

export function byteSize(bytes: number): string {
  if (bytes < 1024) return `${Math.round(bytes)} B`;
  const power = Math.min(4, Math.floor(Math.log2(bytes) / 10));
  return `${(bytes / 1024 ** power).toFixed(1)} ${"KMGT"[power - 1]}iB`;
}

/** "0-3, 7, 512", cut after `most` ranges. */
export function ranges(numbers: Iterable<number>, most = 12): string {
  const runs: { first: number; last: number }[] = [];
  for (const number of [...new Set(numbers)].sort((a, b) => a - b)) {
    const run = runs.at(-1);
    if (run?.last === number - 1) run.last = number;
    else runs.push({ first: number, last: number });
  }
  const shown = runs
    .slice(0, most)
    .map(({ first, last }) => (first === last ? `${first}` : `${first}${last === first + 1 ? ", " : "-"}${last}`));
  const hidden = runs.slice(most).reduce((sum, { first, last }) => sum + last - first + 1, 0);
  return shown.join(", ") + (hidden > 0 ? ` and ${hidden} more` : "");
}

export function vbucketList(vbuckets: Iterable<number>): string {
  const distinct = new Set(vbuckets);
  return `${distinct.size === 1 ? "vBucket" : "vBuckets"} ${ranges(distinct)}`;
}

let last = { micros: Number.NaN, text: "", second: Number.NaN, secondText: "" };

/** ISO 8601 in UTC, to the microsecond. Consecutive frames mostly share a time, or at least its second. */
export function isoTime(micros: number): string {
  if (micros === last.micros) return last.text;
  const second = Math.floor(micros / 1e6);
  const secondText = second === last.second ? last.secondText : new Date(second * 1000).toISOString().slice(0, -4);
  last = {
    micros,
    text: `${secondText}${String(Math.floor(micros - second * 1e6)).padStart(6, "0")}Z`,
    second,
    secondText,
  };
  return last.text;
}
