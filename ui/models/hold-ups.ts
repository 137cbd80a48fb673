// The waits and loops that concern each subscription.
import { oncePerSituation, type Situation } from "../../src/analysis/evidence/causes.ts";
import { findLoops, type Loop } from "../../src/analysis/evidence/loops.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import { holdsUp, isOverdue, type Wait } from "../../src/analysis/model/wait.ts";
import { LOOP_REPEATS } from "../../src/analysis/rules/thresholds.ts";
import { groupBy } from "../../src/base/collections.ts";
import { firstIndex } from "../../src/base/search.ts";
import { spansBy } from "../../src/base/spans.ts";

export interface Stretch {
  from: number;
  to: number;
}

export interface WaitStretch extends Stretch {
  wait: Wait;
}

const keyOf = ({ producerLeg }: Connection, vbucket: number): string => `${producerLeg.id}/${vbucket}`;

/** By feed and vBucket, each with its place among all. */
const overdueByVbucket = oncePerSituation(({ waits }) =>
  spansBy(
    waits.filter(isOverdue).flatMap((wait, place) => wait.vbuckets.map((vbucket) => ({ wait, place, vbucket }))),
    ({ wait, vbucket }) => keyOf(wait.connection, vbucket),
    ({ wait }) => [wait.since, wait.until],
  ),
);

/** The waits that lasted too long, each for as long as it held the subscription up. */
export function waitsOf(situation: Situation, subscription: Subscription): WaitStretch[] {
  const on = (connection: Connection) => overdueByVbucket(situation)(keyOf(connection, subscription.vbucket));
  const losses = on(subscription.connection)
    .items.filter(({ wait }) => wait.kind === "stream" && wait.facts.subscription === subscription)
    .map(({ wait, place }) => ({ wait, place, from: wait.since, to: wait.until }));
  const holds = subscription.streams.flatMap((stream) => {
    const { startTime, endTime, connection } = stream;
    const end = endTime ?? connection.until(situation.now);
    return [
      ...on(connection).where(
        (since) => since <= end,
        (until) => until >= startTime,
      ),
    ]
      .filter(({ wait }) => holdsUp(wait, stream) || (wait.kind === "acknowledgement" && wait.facts.stream === stream))
      .map(({ wait, place }) => ({ wait, place, from: Math.max(wait.since, startTime), to: Math.min(wait.until, end) }))
      .filter(({ from, to }) => from <= to);
  });
  return [...losses, ...holds].sort((a, b) => a.place - b.place).map(({ wait, from, to }) => ({ wait, from, to }));
}

export interface LoopStretch extends Stretch {
  /** Null for requests that were rolled back or refused again and again. */
  loop: Loop | null;
}

const loopsBySubscription = oncePerSituation((situation) => {
  const stretches = findLoops(situation).flatMap((loop) => {
    const own = groupBy(
      loop.rounds.flatMap(({ streams }) => streams),
      ({ subscription }) => subscription,
    );
    return [...own].map(([subscription, streams]) => {
      const last = streams.at(-1);
      const to = last?.endTime ?? last?.connection.until(situation.now) ?? 0;
      return { subscription, loop, from: streams[0]?.startTime ?? to, to };
    });
  });
  return groupBy(stretches, ({ subscription }) => subscription);
});

/** Refusals of one and the same request, with no stream granted between them. */
function repeatedDenials({ marks, streams }: Subscription): LoopStretch[] {
  const refusals = marks.filter((mark) => mark.kind !== "fault");
  const alike = groupBy(refusals, ({ status, request, time }) => {
    const granted = firstIndex(streams.length, (index) => (streams[index]?.startTime ?? 0) > time);
    return `${granted}/${status}/${request.start}/${request.uuid}`;
  });
  return [...alike.values()]
    .filter(({ length }) => length >= LOOP_REPEATS)
    .map((run) => ({ loop: null, from: run[0]?.time ?? 0, to: run.at(-1)?.time ?? 0 }));
}

export const loopsOf = (situation: Situation, subscription: Subscription): LoopStretch[] => [
  ...(loopsBySubscription(situation).get(subscription) ?? []),
  ...repeatedDenials(subscription),
];
