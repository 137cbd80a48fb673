// Which inputs share a clock, and how far apart the others' are, from the packets that both saw.
import { duration } from "../base/words.ts";
import type { OpenEvent } from "../wire/events.ts";
import type { Survey } from "./survey.ts";

/** Two captures on one machine stamp a packet this closely. */
const SAME_CLOCK_MICROS = 20;
const LEAST_SHARED_PACKETS = 3;

export interface Timing {
  /** To add to each of the input's times. */
  shift: number;
  /** Null where all inputs have one clock. */
  clock: Pick<OpenEvent, "clock" | "aligned"> | null;
}

/** `b` reads later than `a` by `offset`, give or take `error`. */
interface Link {
  a: Survey;
  b: Survey;
  offset: number;
  error: number;
}

const quantile = (sorted: number[], share: number): number => sorted[Math.floor((sorted.length - 1) * share)] ?? 0;

/** Travel adds to the difference in one direction and takes from it in the other, so the offset lies between the two. */
function measure(a: Survey, b: Survey): Link | null {
  const shared = new Map<string, { up: number[]; down: number[]; data: number; unique: number }>();
  for (const [key, here] of a.samples) {
    const there = b.samples.get(key);
    if (!there) continue;
    const lags = shared.get(here.connection) ?? { up: [], down: [], data: 0, unique: 0 };
    shared.set(here.connection, lags);
    (here.upward ? lags.up : lags.down).push(there.time - here.time);
    lags.data += Number(here.data);
    lags.unique += Number(here.unique);
  }
  const [best] = [...shared.values()]
    .map((lags) => ({ ...lags, both: Math.min(lags.up.length, lags.down.length) }))
    .filter(({ data, unique, both }) => unique > 0 || (data >= LEAST_SHARED_PACKETS && both > 1))
    .sort((x, y) => y.both - x.both || y.data - x.data);
  if (!best) return null;
  const [low = [], high = low] = [best.up, best.down]
    .filter((lags) => lags.length > 0)
    .map((lags) => lags.sort((x, y) => x - y))
    .sort((x, y) => quantile(x, 0.5) - quantile(y, 0.5));
  // The fastest packets say most, but the very fastest may be a mismatch.
  const [from, to] = [quantile(low, 0.9), quantile(high, 0.1)];
  return { a, b, offset: Math.round((from + to) / 2), error: Math.abs(to - from) / 2 };
}

const stem = ({ path }: Survey): string => path.replace(/\d+(?=\D*$)/, "");

/** Pairs in which the second carries on a connection of the first, likeliest first. */
function sequels(surveys: Survey[]): [Survey, Survey][] {
  const carriesOn = (a: Survey, b: Survey): boolean =>
    a !== b && b.first >= a.last && [...a.connections].some((each) => b.connections.has(each));
  const unlike = ([a, b]: [Survey, Survey]): number => Number(stem(a) !== stem(b));
  return surveys
    .flatMap((a) => surveys.filter((b) => carriesOn(a, b)).map((b): [Survey, Survey] => [a, b]))
    .sort((x, y) => unlike(x) - unlike(y) || x[1].first - x[0].last - (y[1].first - y[0].last));
}

/** Gives each input the list of all that share its clock. */
function groupByClock(surveys: Survey[], links: Link[]): Map<Survey, Survey[]> {
  const groups = new Map(surveys.map((each) => [each, [each]]));
  const agree = ({ offset, error }: Link): boolean => Math.abs(offset) + error <= SAME_CLOCK_MICROS;
  const apart = links.filter((link) => !agree(link));
  const join = (a: Survey, b: Survey): void => {
    const [ours = [], theirs = []] = [groups.get(a), groups.get(b)];
    const within = (each: Survey): boolean => groups.get(each) === ours || groups.get(each) === theirs;
    if (ours === theirs || apart.some((link) => within(link.a) && within(link.b))) return;
    ours.push(...theirs);
    for (const each of theirs) groups.set(each, ours);
  };
  for (const { a, b } of links.filter(agree)) join(a, b);
  for (const a of surveys) join(surveys.find((b) => a.session !== "" && b.session === a.session) ?? a, a);
  for (const [a, b] of sequels(surveys)) join(a, b);
  return groups;
}

function nameOf(group: Survey[]): string {
  const [first] = group.toSorted((a, b) => a.first - b.first);
  return `${first?.path}${group.length > 1 ? ` (and ${group.length - 1} more from its host)` : ""}`;
}

function describe(moved: Survey[], reference: Survey[], shift: number, error: number): string {
  const margin = duration(Math.max(error, 10));
  if (shift === 0) return `The clocks of ${nameOf(moved)} and ${nameOf(reference)} agree to within ${margin}.`;
  return `The clock of ${nameOf(moved)} is ${duration(Math.abs(shift))} ${shift > 0 ? "behind" : "ahead of"} that of ${nameOf(reference)}, to within ${margin}. dcpscope measured this on packets that both captures have, and corrected the times.`;
}

/** Clocks that can be compared are set by the one that saw most. */
export function alignClocks(given: Survey[]): { timings: Map<string, Timing>; remarks: string[] } {
  const surveys = given.toSorted((a, b) => b.records - a.records || a.path.localeCompare(b.path));
  const links = surveys
    .flatMap((a, index) => surveys.slice(index + 1).flatMap((b) => measure(a, b) ?? []))
    .sort((x, y) => x.error - y.error);
  const groups = groupByClock(surveys, links);
  const clocks = [...new Set(groups.values())];
  const placed = new Map<Survey[], { shift: number; error: number }>();
  const timings = new Map<string, Timing>();
  const remarks: string[] = [];
  for (const [index, reference] of clocks.entries()) {
    if (placed.has(reference)) continue;
    placed.set(reference, { shift: 0, error: 0 });
    const reached = [reference];
    for (const group of reached) {
      const base = placed.get(group) ?? { shift: 0, error: 0 };
      for (const { a, b, offset, error: own } of links) {
        const outward = groups.get(a) === group;
        const other = groups.get(outward ? b : a);
        if (!other || placed.has(other) || !(outward || groups.get(b) === group)) continue;
        const [measured, error] = [base.shift + (outward ? -offset : offset), base.error + own];
        const shift = Math.abs(measured) > error ? measured : 0;
        placed.set(other, { shift, error });
        reached.push(other);
        remarks.push(describe(other, reference, shift, shift === 0 ? error + Math.abs(measured) : error));
      }
    }
    const clock = clocks.length === 1 ? null : { clock: index + 1, aligned: reached.length > 1 };
    for (const group of reached)
      for (const { path } of group) timings.set(path, { shift: placed.get(group)?.shift ?? 0, clock });
  }
  return { timings, remarks };
}
