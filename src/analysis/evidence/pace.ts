// Who sets a feed's pace, how late its changes are, and how far its backfill has come.

import { groupBy, sum } from "../../base/collections.ts";
import { NEVER } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import { serviceOf } from "../model/names.ts";
import {
  FAR_AHEAD,
  HOLDERS,
  type Holder,
  joinSteps,
  nothingSpent,
  type Pace,
  SPENDERS,
  type Spender,
  type Spent,
} from "../model/pace.ts";
import { HOLDING_KINDS, isOverdue, type Wait, type WaitOutcome } from "../model/wait.ts";
import { holderOf, showsAcks } from "../rules/holders.ts";
import { FALLING_BEHIND, IDLE, ITEM_OVERDUE, STALL } from "../rules/thresholds.ts";
import { blockageOf, oncePerSituation, type Situation } from "./causes.ts";
import { pathMayBeDead } from "./health.ts";
import { unpersistedOn } from "./persistence.ts";
import { CHECK_THE_RELAY } from "./phrases.ts";

export interface PaceSummary {
  spent: Spent;
  total: number;
  limitedBy: Holder | null;
  /** Null where they would say nothing of how late the feed is. */
  ages: { median: number; greatest: number; latest: number } | null;
  growth: AgeGrowth | null;
  /** Null once it has stopped. */
  backfill: { done: number; microsLeft: number | null } | null;
  reassigned: Reassigned[];
}

/** A stretch of time that belongs to `holder`, and had gone to one of `from`. */
interface Reassigned {
  since: number;
  until: number;
  holder: Holder;
  from: Spender[];
}

/** A stretch over which each change came later than the one before, while one party held the feed back. */
interface AgeGrowth {
  holder: Holder;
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

function mainHolder(spent: Spent): Holder | null {
  const total = sum(SPENDERS.map((spender) => spent[spender]));
  const holder = HOLDERS.reduce((most, each) => (spent[each] > spent[most] ? each : most));
  return spent[holder] >= Math.max(LIMITING_TIME, LIMITING_SHARE * total) ? holder : null;
}

/** Whose time an overdue wait was, if not that of the party to which it went as it passed. */
function reassign(situation: Situation, connection: Connection, wait: Wait): Reassigned | null {
  const { since, until, outcome } = wait;
  if (wait.kind === "window") {
    const inferred = wait.facts.signs !== null;
    if (wait.facts.unpersisted.length > 0)
      return { since, until, holder: "producer", from: inferred ? ["consumer", "idle"] : ["consumer"] };
    return inferred && outcome !== "settled" ? { since, until, holder: "consumer", from: ["idle"] } : null;
  }
  const nothingCame = connection.flow.lastChargeTime < connection.until(situation.now) - ITEM_OVERDUE;
  if (wait.kind !== "liveness" && !(wait.kind === "item" && outcome !== "settled" && nothingCame)) return null;
  if (blockageOf(situation, wait)?.facts.state === "resending")
    return { since, until, holder: "network", from: ["idle", "producer"] };
  return showsAcks(connection) ? { since, until, holder: "producer", from: ["idle"] } : null;
}

const overdueByFeed = oncePerSituation(({ waits }) =>
  groupBy(waits.filter(isOverdue), ({ connection }) => connection.producerLeg),
);

/** In order of time, and cut so that no moment counts twice. */
function reassignedOn(situation: Situation, connection: Connection): Reassigned[] {
  let covered = NEVER;
  return (overdueByFeed(situation).get(connection.producerLeg) ?? [])
    .flatMap((wait) => reassign(situation, connection, wait) ?? [])
    .sort((a, b) => a.since - b.since)
    .flatMap((stretch) => {
      const since = Math.max(stretch.since, covered);
      covered = Math.max(covered, stretch.until);
      return since < stretch.until ? { ...stretch, since } : [];
    });
}

/** Adds the time that no message has yet explained, and moves that which a wait explains better. */
function spentUntil(now: number, connection: Connection, pace: Pace, reassigned: Reassigned[]): Spent {
  const spent = { ...pace.spent };
  spent[holderOf(connection) ?? "idle"] += Math.max(0, connection.until(now) - pace.clock);
  spent.idle += pace.unclaimed;
  for (const { since, until, holder, from } of reassigned) {
    let left = until - since;
    for (const spender of from) {
      const moved = Math.min(left, spent[spender]);
      spent[spender] -= moved;
      spent[holder] += moved;
      left -= moved;
    }
  }
  return spent;
}

/** The lineages whose feed stands still or has lost streams, and the connections that closed so. */
const standstills = oncePerSituation(({ waits }) => {
  const overdue = waits.filter(
    (wait) => isOverdue(wait) && (HOLDING_KINDS.includes(wait.kind) || wait.kind === "stream" || wait.kind === "noop"),
  );
  const feeds = (outcome: WaitOutcome): Connection[] =>
    overdue.filter((wait) => wait.outcome === outcome).map(({ connection }) => connection.producerLeg);
  return { lineages: new Set(feeds("open").map(({ lineage }) => lineage)), closed: new Set(feeds("closed")) };
});

const departed = oncePerSituation(
  ({ model, now }) => new Set([...model.consumers].filter((each) => !each.connected && now - each.until(now) >= IDLE)),
);

/** The changes that it is not being sent have no age, so those that it was sent would flatter it. */
function hasStopped(situation: Situation, connection: Connection): boolean {
  const { lineages, closed } = standstills(situation);
  const { producerLeg: feed, owner } = connection;
  if (lineages.has(feed.lineage) || closed.has(feed) || pathMayBeDead(connection)) return true;
  if (!connection.closed) return connection.openStreams.length === 0;
  return owner ? departed(situation).has(owner) : situation.now - connection.until(situation.now) >= IDLE;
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
    .filter(({ age }) => Number.isFinite(age))
    // No age grows faster than time passes, so such a point was a CAS from the future.
    .filter(({ index, age }, at, all) => {
      const next = all[at + 1];
      return age >= -FAR_AHEAD || !next || next.age - age <= (next.index - index + stride) * stepMicros + FAR_AHEAD;
    });
  const [best] = risesIn(points)
    .filter((rise) => rise.steps >= GROWTH_STEPS && rise.peak.age - rise.first.age >= FALLING_BEHIND)
    .sort((a, b) => b.peak.age - b.first.age - (a.peak.age - a.first.age));
  if (!best) return null;
  const { first, peak } = best;
  const span = joinSteps(steps.slice(first.index, peak.index + stride));
  // A feed that is idle gets each change as soon as the node has it, so old ones were old when they reached the node.
  const holder = mainHolder(span);
  if (!holder) return null;
  return {
    holder,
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
      {
        time: snapshot.time,
        lastTime: stream.lastTime,
        all: Number(snapshot.end) - from,
        done: Math.max(0, Number(stream.reached) - from),
      },
    ];
  });
  const [all, done] = [sum(backfills.map((each) => each.all)), sum(backfills.map((each) => each.done))];
  if (done >= all || backfills.every(({ lastTime }) => now - lastTime >= ITEM_OVERDUE)) return null;
  const elapsed = connection.until(now) - backfills.reduce((first, { time }) => Math.min(first, time), now);
  return { done: done / all, microsLeft: done > 0 ? (elapsed * (all - done)) / done : null };
}

/** From a node's totals of its pauses. They can show that the consumer held a feed back, but never that nobody did. */
function loggedPace({ testimony }: Connection): PaceSummary | null {
  const figures = testimony.about(["totals"])[0]?.said.figures;
  const [total, full] = [Number(figures?.age ?? 0), Number(figures?.full ?? 0)];
  const spent = { ...nothingSpent(), consumer: full, idle: total - full };
  const limitedBy = mainHolder(spent);
  return limitedBy && { spent, total, limitedBy, ages: null, growth: null, backfill: null, reassigned: [] };
}

export function paceOf(situation: Situation, connection: Connection): PaceSummary | null {
  const { pace } = connection;
  if (!pace) return loggedPace(connection);
  const reassigned = reassignedOn(situation, connection);
  const spent = spentUntil(situation.now, connection, pace, reassigned);
  const limitedBy = mainHolder(spent);
  const { medianAge: median, clockLead, greatestAge, latestAge } = pace;
  const stopped = hasStopped(situation, connection);
  // XDCR keeps a change's CAS, so old changes on a feed that nothing holds back show its lag, or a clock's error.
  const telling = median !== null && !stopped && (limitedBy !== null || median < FALLING_BEHIND);
  const corrected = (age: number): number => Math.max(0, age + clockLead);
  return {
    spent,
    total: sum(SPENDERS.map((spender) => spent[spender])),
    limitedBy,
    ages: telling ? { median, greatest: corrected(greatestAge), latest: corrected(latestAge ?? 0) } : null,
    growth: ageGrowth(pace),
    backfill: connection.closed || (stopped && holderOf(connection)) ? null : backfillOf(connection, situation.now),
    reassigned,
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

function consumerRemedy(connection: Connection): string {
  const { flow, isReplication, peer, name } = connection;
  if (isReplication)
    return `Look at the destination node's memory, disk queue and CPU${peer ? "" : ", and at the cluster manager there"}.`;
  const service = serviceOf(name);
  if (service) return `Look at the log, memory and CPU of ${service.name}.`;
  if (!connection.shows.data || (flow.reopened === NEVER && !flow.full))
    return "The consumer reads or acknowledges too slowly. Speed up its handling of items, or spread the vBuckets over more consumers.";
  if (unpersistedOn(connection).length > 0)
    return "The consumer polls for persistence, so it may be waiting for the node's disk. If not, make it process or acknowledge sooner.";
  // A larger window would only put off a stall or a leak.
  const stuck = flow.full && (flow.audit.suspect || connection.fromServer.lastFrameTime - flow.full.time >= STALL);
  return stuck || flow.reopened === NEVER
    ? "The flow-control window is full. Find out why the consumer does not acknowledge."
    : "The flow-control window keeps filling. Make the consumer process or acknowledge sooner, or raise connection_buffer_size.";
}

/** What to change, for a feed that one party holds back. */
export function remedyFor(connection: Connection, holder: Holder): string {
  const { spent, resending } = connection.pace ?? { spent: nothingSpent(), resending: 0 };
  switch (holder) {
    case "consumer":
      return consumerRemedy(connection);
    case "relay":
      return connection.peer
        ? CHECK_THE_RELAY
        : "The proxy itself slowed the feed. Check its fault rules, and the disk that it records to.";
    case "network":
      return spent.network - resending < LIMITING_TIME
        ? "Packets did not get through. Check the network path for loss or an outage."
        : "Check the network path's bandwidth and packet loss. Compressed values (Snappy) need less bandwidth.";
    case "producer":
      return spent.producer < LIMITING_TIME
        ? "The feed stalled. The findings say what to check."
        : "Look at the node's CPU, disk and other backfills.";
  }
}
