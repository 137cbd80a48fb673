// The waits and loops that concern each subscription.
import { oncePerSituation, type Situation } from "../../src/analysis/evidence/causes.ts";
import { findLoops, type Loop } from "../../src/analysis/evidence/loops.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import { holdsUp, isOverdue, type Wait } from "../../src/analysis/model/wait.ts";
import { LOOP_REPEATS } from "../../src/analysis/rules/thresholds.ts";
import { groupBy } from "../../src/base/collections.ts";
import { firstIndex } from "../../src/base/search.ts";

export interface Stretch {
  from: number;
  to: number;
}

export interface WaitStretch extends Stretch {
  wait: Wait;
}

const overdueByVbucket = oncePerSituation(({ waits }) => {
  const pairs = waits.filter(isOverdue).flatMap((wait) => wait.vbuckets.map((vbucket) => ({ wait, vbucket })));
  return groupBy(pairs, ({ vbucket }) => vbucket);
});

/** The waits that lasted too long, each for as long as it held the subscription up. */
export function waitsOf(situation: Situation, subscription: Subscription): WaitStretch[] {
  return (overdueByVbucket(situation).get(subscription.vbucket) ?? []).flatMap(({ wait }): WaitStretch[] => {
    if (wait.kind === "stream")
      return wait.facts.subscription === subscription ? [{ wait, from: wait.since, to: wait.until }] : [];
    return subscription.streams
      .filter((stream) => holdsUp(wait, stream) || (wait.kind === "acknowledgement" && wait.facts.stream === stream))
      .map(({ startTime, endTime, connection }) => ({
        wait,
        from: Math.max(wait.since, startTime),
        to: Math.min(wait.until, endTime ?? connection.until(situation.now)),
      }))
      .filter(({ from, to }) => from <= to);
  });
}

export interface LoopStretch extends Stretch {
  /** Null for requests that were rolled back or refused again and again. */
  loop: Loop | null;
  rounds: number;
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
      return { subscription, loop, rounds: streams.length, from: streams[0]?.startTime ?? to, to };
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
    .map((run) => ({ loop: null, rounds: run.length, from: run[0]?.time ?? 0, to: run.at(-1)?.time ?? 0 }));
}

export const loopsOf = (situation: Situation, subscription: Subscription): LoopStretch[] => [
  ...(loopsBySubscription(situation).get(subscription) ?? []),
  ...repeatedDenials(subscription),
];
