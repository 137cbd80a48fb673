// Who sets a feed's pace, how late its changes are, and how far its backfill has come.
import { sum } from "../../base/collections.ts";
import { NEVER } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import { HOLDERS, type Holder, joinSteps, type Pace, SPENDERS, type Spent } from "../model/pace.ts";
import { isOverdue, lengthOf, type WaitKind } from "../model/wait.ts";
import { holderOf } from "../rules/holders.ts";
import { FALLING_BEHIND, ITEM_OVERDUE } from "../rules/thresholds.ts";
import type { Situation } from "./causes.ts";
import { CHECK_THE_RELAY } from "./phrases.ts";

export interface PaceSummary {
  spent: Spent;
  total: number;
  limitedBy: Holder | null;

  ages: { median: number; greatest: number; latest: number } | null;
  growth: AgeGrowth | null;
  backfill: { done: number; microsLeft: number | null } | null;
}

/** A stretch over which each change came later than the one before. */
export interface AgeGrowth {
  start: number;
  end: number;
  from: number;
  to: number;
  /** Fresher changes have come since. */
  recovered: boolean;
  spent: Spent;
}

/** A feed keeps up unless one party held it for this share of its time, and for this long. */
const LIMITING_SHARE = 0.2;
const LIMITING_TIME = 250_000;
const GROWTH_STEPS = 4;
const AGE_JITTER = 20_000;

export function mainHolder(spent: Spent): Holder | null {
  const total = sum(SPENDERS.map((spender) => spent[spender]));
  const holder = HOLDERS.reduce((most, each) => (spent[each] > spent[most] ? each : most));
  return spent[holder] >= Math.max(LIMITING_TIME, LIMITING_SHARE * total) ? holder : null;
}

/** Adds the time that no message has yet explained. A producer that was overdue was not idle. */
function spentUntil({ now, waits }: Situation, connection: Connection, pace: Pace): Spent {
  const spent = { ...pace.spent };
  const until = Math.max(pace.clock, connection.until(now));
  spent[holderOf(connection) ?? "idle"] += until - pace.clock;
  spent.idle += pace.unclaimed;
  const overdue = waits.filter((wait) => wait.connection.producerLeg === connection.producerLeg && isOverdue(wait));
  const unexplained = (kind: WaitKind): number =>
    Math.max(0, ...overdue.filter((wait) => wait.kind === kind && wait.outcome !== "settled").map(lengthOf));
  const silences = sum(overdue.filter(({ kind }) => kind === "liveness").map(lengthOf));
  const inferredStall = connection.wholeSession ? 0 : unexplained("window");
  const stuck = connection.flow.lastChargeTime < until - ITEM_OVERDUE ? unexplained("item") : 0;
  for (const [holder, length] of [
    ["consumer", inferredStall],
    ["producer", Math.max(silences, stuck)],
  ] as const) {
    const moved = Math.min(length, spent.idle);
    spent.idle -= moved;
    spent[holder] += moved;
  }
  return spent;
}

interface AgePoint {
  index: number;
  age: number;
}

/** Cuts ages into rises. A rise is over once half of it has been given back. */
function risesIn(points: AgePoint[]): { first: AgePoint; peak: AgePoint; steps: number }[] {
  const rises: ReturnType<typeof risesIn> = [];
  for (const point of points) {
    const rise = rises.at(-1);
    if (rise && point.age > rise.peak.age + AGE_JITTER) Object.assign(rise, { peak: point, steps: rise.steps + 1 });
    else if (!rise || rise.steps === 0 || point.age < (rise.first.age + rise.peak.age) / 2)
      rises.push({ first: point, peak: point, steps: 0 });
  }
  return rises;
}

/** The greatest steady rise in the age of each second's freshest change, which a few old ones cannot fake. */
function ageGrowth({ steps, stepMicros, start }: Pace): AgeGrowth | null {
  const stride = Math.ceil(1e6 / stepMicros);
  const points = steps
    .flatMap((_step, index) =>
      index % stride === 0 ? { index, age: joinSteps(steps.slice(index, index + stride)).leastAge } : [],
    )
    .filter(({ age }) => Number.isFinite(age));
  const [best] = risesIn(points)
    .filter((rise) => rise.steps >= GROWTH_STEPS && rise.peak.age - rise.first.age >= FALLING_BEHIND)
    .sort((a, b) => b.peak.age - b.first.age - (a.peak.age - a.first.age));
  if (!best) return null;
  const { first, peak } = best;
  const span = joinSteps(steps.slice(first.index, peak.index + stride));
  return {
    start: start + first.index * stepMicros,
    end: start + Math.min(steps.length, peak.index + stride) * stepMicros,
    from: first.age,
    to: peak.age,
    recovered: (points.at(-1)?.age ?? 0) < (first.age + peak.age) / 2,
    spent: span,
  };
}

/** By seqnos, over the disk snapshots that have begun. */
function backfillOf(connection: Connection, now: number): PaceSummary["backfill"] {
  const backfills = connection.openStreams.flatMap((stream) => {
    const { snapshot, request } = stream;
    if (snapshot?.kind !== "disk" || !stream.snapshotKnown) return [];
    const from = Math.max(Number(snapshot.start), Number(request?.start ?? 0));
    return [
      { time: snapshot.time, all: Number(snapshot.end) - from, done: Math.max(0, Number(stream.reached) - from) },
    ];
  });
  const [all, done] = [sum(backfills.map((each) => each.all)), sum(backfills.map((each) => each.done))];
  if (done >= all) return null;
  const elapsed = connection.until(now) - backfills.reduce((first, { time }) => Math.min(first, time), now);
  return { done: done / all, microsLeft: done > 0 && !connection.closed ? (elapsed * (all - done)) / done : null };
}

export function paceOf(situation: Situation, connection: Connection): PaceSummary | null {
  const { pace } = connection;
  if (!pace) return null;
  const spent = spentUntil(situation, connection, pace);
  // No change arrives before it is written, so the writer's clock is at least that far ahead.
  const skew = Math.min(0, pace.leastAge);
  const median = pace.medianAge;
  return {
    spent,
    total: sum(SPENDERS.map((spender) => spent[spender])),
    limitedBy: mainHolder(spent),
    ages: median === null ? null : { median, greatest: pace.greatestAge - skew, latest: (pace.latestAge ?? 0) - skew },
    growth: ageGrowth(pace),
    backfill: backfillOf(connection, situation.now),
  };
}

/** Over all feeds, closed ones too. No figure ever falls. */
export function totalSpent({ model, now }: Situation): Spent {
  const spent = { ...model.spent };
  for (const connection of model.connections.values()) {
    const holder = connection.producerLeg === connection && !connection.closed && holderOf(connection);
    if (holder && connection.pace) spent[holder] += Math.max(0, now - connection.pace.clock);
  }
  return spent;
}

/** What to change, for a feed that one party holds back. */
export function remedyFor(connection: Connection, holder: Holder): string {
  switch (holder) {
    case "consumer":
      if (connection.isReplication && !connection.peer)
        return "Look at the destination node's memory and CPU, and at the cluster manager there.";
      return connection.flow.reopened > NEVER || connection.flow.full
        ? "Its flow-control window keeps filling: have it process or acknowledge sooner, or raise connection_buffer_size."
        : "It reads or acknowledges too slowly: speed up its handling of items, or spread the vBuckets over more consumers.";
    case "relay":
      return connection.peer
        ? CHECK_THE_RELAY
        : "The proxy itself held it: look at its fault rules, and at the disk that it records to.";
    case "network":
      return "Look at the path's bandwidth and loss; compressed values (Snappy) need less of it.";
    case "producer":
      return "Look at the node's CPU, disk and other backfills.";
  }
}
