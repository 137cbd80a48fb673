// Which subscriptions to show first, and what a consumer's add up to.
import type { Situation } from "../../src/analysis/evidence/causes.ts";
import { HEALTH_STATES, type Health, type HealthState } from "../../src/analysis/evidence/health.ts";
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import { groupBy, sum } from "../../src/base/collections.ts";

export const ORDERS = ["trouble", "lag", "rate", "number"] as const;
export type Order = (typeof ORDERS)[number];

export interface Ranked<Row extends Health = Health> {
  health: Row;
  /** The worst error or warning that names it. */
  finding: Finding | null;
  /** Items a second while it had a stream. Null where items cannot be seen. */
  rate: number | null;
}

export interface Group<Row extends Health = Health> {
  label: string;
  rows: Ranked<Row>[];
  /** Worst first. */
  states: [HealthState, number][];
  /** How many rows a finding names. */
  troubled: number;
  /** Over the rows for which it is known; null if there are none. */
  lag: bigint | null;
  items: number | null;
}

function rateOf({ connection, streams }: Subscription, now: number): number | null {
  if (!connection.shows.data) return null;
  const open = sum(streams.map((stream) => (stream.endTime ?? stream.connection.until(now)) - stream.startTime));
  return open > 0 ? (sum(streams.map(({ items }) => items)) * 1e6) / open : 0;
}

/** Errors before warnings, causes before what follows from them, and the more exact before the more sweeping. */
const worstFirst = (a: Finding, b: Finding): number =>
  Number(b.severity === "error") - Number(a.severity === "error") ||
  Number(a.causedBy !== null) - Number(b.causedBy !== null) ||
  Number(a.vbuckets.length === 0) - Number(b.vbuckets.length === 0) ||
  a.vbuckets.length - b.vbuckets.length;

export function rank<Row extends Health>({ now }: Situation, healths: Row[], findings: Finding[]): Ranked<Row>[] {
  const faults = findings
    .filter(({ severity }) => severity !== "note")
    .sort(worstFirst)
    .flatMap((finding, place) => {
      const vbuckets = new Set(finding.vbuckets);
      return finding.connections.map((id) => ({ id, finding, place, vbuckets }));
    });
  const byConnection = groupBy(faults, ({ id }) => id);
  return healths.map((health) => {
    const { connection, streams, vbucket } = health.subscription;
    const [worst] = [...new Set([connection, ...streams.map((stream) => stream.connection)])]
      .flatMap(({ id, peer }) => (peer ? [id, peer.id] : [id]))
      .flatMap((id) => byConnection.get(id)?.find(({ vbuckets }) => vbuckets.size === 0 || vbuckets.has(vbucket)) ?? [])
      .sort((a, b) => a.place - b.place);
    return { health, finding: worst?.finding ?? null, rate: rateOf(health.subscription, now) };
  });
}

const FAILING: HealthState[] = ["refused", "stalled", "ended"];

/** By trouble when anything is wrong. */
export const defaultOrder = (rows: Ranked[]): Order =>
  rows.some(({ finding, health }) => finding || FAILING.includes(health.state)) ? "trouble" : "number";

/** What is unknown goes last. */
const descending = (a: number | bigint | null, b: number | bigint | null): number =>
  Number((a ?? -1) < (b ?? -1)) - Number((a ?? -1) > (b ?? -1));

const COMPARE: Record<Order, (a: Ranked, b: Ranked) => number> = {
  trouble: (a, b) =>
    (a.finding && b.finding ? worstFirst(a.finding, b.finding) : Number(!a.finding) - Number(!b.finding)) ||
    HEALTH_STATES.indexOf(a.health.state) - HEALTH_STATES.indexOf(b.health.state),
  lag: (a, b) => descending(a.health.lag, b.health.lag),
  rate: (a, b) => descending(a.rate, b.rate),
  number: () => 0,
};

/** Ties keep the order in which they are given. */
export const inOrder = <Row extends Health>(rows: Ranked<Row>[], order: Order): Ranked<Row>[] =>
  rows.toSorted(COMPARE[order]);

/** Each consumer stands where its first row did. */
export function consumerGroups<Row extends Health>(rows: Ranked<Row>[]): Group<Row>[] {
  const groups = groupBy(rows, ({ health }) => health.subscription.connection.owner ?? health.subscription.connection);
  return [...groups.values()].map((own) => {
    const healths = own.map(({ health }) => health);
    const byState = groupBy(healths, ({ state }) => state);
    const lags = healths.map(({ lag }) => lag).filter((lag) => lag !== null);
    const subscriptions = healths.map(({ subscription }) => subscription);
    const [first] = subscriptions.map(({ connection }) => connection).sort((a, b) => a.id - b.id);
    return {
      label: first?.label ?? "",
      rows: own,
      states: HEALTH_STATES.filter((state) => byState.has(state)).map((state) => [
        state,
        byState.get(state)?.length ?? 0,
      ]),
      troubled: own.filter(({ finding }) => finding).length,
      lag: lags.length > 0 ? lags.reduce((total, lag) => total + lag) : null,
      items: subscriptions.every(({ connection }) => connection.shows.data)
        ? sum(subscriptions.flatMap(({ streams }) => streams.map(({ items }) => items)))
        : null,
    };
  });
}
