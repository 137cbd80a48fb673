// Which connections of a log another input shows better, and how far that log's clock is from the other's.
import { groupBy } from "../base/collections.ts";
import { spansBy } from "../base/spans.ts";
import type { OpenEvent } from "../wire/events.ts";
import type { Outline, Outlines } from "./outlines.ts";

/** How far apart two clocks may be. A client's port is seldom used again that soon, but a name is at each reconnect. */
const REACH = { socket: 3600e6, name: 30e6 };
/** A line is written this soon after its frame, so a smaller difference says nothing of the clocks. */
const LINE_DELAY = 100_000;
/** Once the clocks agree, two inputs time one event this closely. The legs of a replication open one after the other. */
const SAME_EVENT = 500_000;
/** Enough to outvote chance, and a bound for a client that reconnects without pause. */
const VOTERS = 256;

/** Stays the same from a rehearsal to the reading itself. */
export const signatureOf = ({ client, server, time, log }: OpenEvent): string =>
  `${client} ${server} ${time} ${log?.name} ${log?.node?.produces}`;

/** Between these times another connection, given by its signature, tells what happened. */
export interface Cover {
  by: string;
  from: number;
  until: number;
}

/** Moments that two inputs would both know by the same key. */
function landmarksOf(outline: Outline): { key: string; time: number; reach: number }[] {
  const { socketKey, nameKey, start: time, requests, open } = outline;
  const opened = open.midstream
    ? []
    : ([
        [socketKey, REACH.socket],
        [nameKey, REACH.name],
      ] as const);
  return [
    ...opened.flatMap(([key, reach]) => (key ? { key, time, reach } : [])),
    ...[...requests].map(([key, at]) => ({ key, time: at, reach: REACH.name })),
  ];
}

/** The offset that most landmarks agree on; among equals, the smallest. */
function likeliest(offsets: number[]): number {
  const sorted = offsets.toSorted((a, b) => a - b);
  let [best, votes, first] = [0, 0, 0];
  for (const [last, offset] of sorted.entries()) {
    while (offset - (sorted[first] ?? 0) > LINE_DELAY) first++;
    const [count, middle] = [last - first + 1, sorted[(first + last) >> 1] ?? 0];
    if (count > votes || (count === votes && Math.abs(middle) < Math.abs(best))) [best, votes] = [middle, count];
  }
  return Math.abs(best) > LINE_DELAY ? Math.round(best) : 0;
}

/** What to add to the times of each node's log, to bring them to the clock of the inputs that show more. */
export function logShifts({ byId }: Outlines): Map<string, number> {
  const all = [...byId.values()].sort((a, b) => b.rank - a.rank);
  const known = groupBy(
    all.flatMap((outline) => landmarksOf(outline).map((landmark) => ({ ...landmark, outline }))),
    ({ key }) => key,
  );
  const shifts = new Map<string, number>();
  for (const [logger, own] of groupBy(all, (outline) => outline.logger)) {
    if (logger === null) continue;
    const rank = own[0]?.rank ?? 0;
    const better = new Map([...known].map(([key, list]) => [key, list.filter(({ outline }) => outline.rank > rank)]));
    const offsets: number[] = [];
    let voters = 0;
    for (const { key, time, reach } of own.flatMap(landmarksOf)) {
      const near = (better.get(key) ?? [])
        .map((other) => other.time + (shifts.get(other.outline.logger ?? "") ?? 0) - time)
        .filter((offset) => Math.abs(offset) < reach);
      offsets.push(...near.slice(0, VOTERS));
      if (near.length > 0 && ++voters === VOTERS) break;
    }
    shifts.set(logger, likeliest(offsets));
  }
  return new Map([...shifts].filter(([, shift]) => shift !== 0));
}

const lastMomentOf = ({ end, open }: Outline, wireEnd: number): number =>
  (end ?? (open.log ? Number.POSITIVE_INFINITY : wireEnd)) + SAME_EVENT;

/** Whether they were open at one time, and neither was seen to open while the other already was. */
function areOne(logged: Outline, other: Outline, wireEnd: number): boolean {
  const mayFollow = (a: Outline, b: Outline): boolean =>
    a.start <= lastMomentOf(b, wireEnd) && (a.open.midstream || a.start <= b.start + SAME_EVENT);
  return mayFollow(logged, other) && mayFollow(other, logged);
}

const keysOf = ({ socketKey, nameKey, requests }: Outline): string[] =>
  [socketKey, nameKey, ...requests.keys()].filter((key) => key !== null);

/** For each logged connection that has any, its covers, the best first. The clocks must agree by now. */
export function coversIn({ byId, wireEnd }: Outlines): Map<string, Cover[]> {
  const all = [...byId.values()];
  const logged = all.filter(({ open }) => open.log);
  const matcher = (): ((own: Outline) => Outline[]) => {
    const witnesses = all.filter((outline) => outline.readable);
    const byKey = spansBy(
      witnesses.flatMap((outline) => keysOf(outline).map((key) => ({ key, outline }))),
      ({ key }) => key,
      ({ outline }) => [outline.start, lastMomentOf(outline, wireEnd)],
    );
    const meanwhile = (own: Outline, key: string): Outline[] =>
      [
        ...byKey(key).where(
          (start) => start <= lastMomentOf(own, wireEnd),
          (last) => last >= own.start,
        ),
      ].map(({ outline }) => outline);
    return (own) =>
      [...new Set(keysOf(own).flatMap((key) => meanwhile(own, key)))].filter(
        (other) =>
          other.rank > own.rank && (other.name ?? own.name) === (own.name ?? other.name) && areOne(own, other, wireEnd),
      );
  };
  // A capture that joined late learns a name from one log, and by that name covers the other leg in another.
  const byAddress = matcher();
  for (const own of logged) for (const other of byAddress(own)) other.name ??= own.name;
  const matchesOf = matcher();
  const covers = new Map<string, Cover[]>();
  for (const own of logged) {
    const sameSocket = (other: Outline): number => Number(other.socketKey === own.socketKey);
    const apart = (other: Outline): number => Math.abs(other.start - own.start);
    const others = matchesOf(own).sort(
      (a, b) => b.rank - a.rank || sameSocket(b) - sameSocket(a) || apart(a) - apart(b),
    );
    const coverBy = ({ open, start, end, closed }: Outline): Cover => ({
      by: signatureOf(open),
      from: open.midstream ? start - LINE_DELAY : Number.NEGATIVE_INFINITY,
      until: closed ? Number.POSITIVE_INFINITY : (end ?? wireEnd) + LINE_DELAY,
    });
    if (others.length > 0) covers.set(signatureOf(own.open), others.map(coverBy));
  }
  return covers;
}
