// How each vBucket is doing for each consumer, and how far that consumer's checkpoint can be.

import type { U64 } from "../../../dissectors/integers.ts";
import { groupBy } from "../../base/collections.ts";
import type { Connection } from "../model/connection.ts";
import type { Consumer } from "../model/consumer.ts";
import { sharedUpTo } from "../model/histories.ts";
import type { Model } from "../model/model.ts";
import type { Subscription } from "../model/stream.ts";
import { streamKey } from "../model/stream-table.ts";
import { HOLDING_KINDS, isOverdue } from "../model/wait.ts";
import { IDLE, PATH_DEAD, SAME_MOMENT } from "../rules/thresholds.ts";
import { oncePerSituation, type Situation } from "./causes.ts";
import { askedElsewhere } from "./consumers.ts";
import { type Seam, seamsOf } from "./ledger.ts";
import { ownSubscriptions } from "./lookups.ts";
import { movedAway } from "./reopening.ts";
import { type ResumePoint, resumePoint } from "./resume-point.ts";

/** Worst first. */
export const HEALTH_STATES = [
  "refused",
  "stalled",
  "ended",
  "disconnected",
  "moving",
  "backfilling",
  "streaming",
  "idle",
  "unknown",
  "moved",
  "closed",
] as const;
export type HealthState = (typeof HEALTH_STATES)[number];

/** Ends that the consumer brought about, and that call for no new request. */
export const ASKED_FOR_ENDS = ["ok", "closed", "filter_empty"];

export interface Health {
  subscription: Subscription;
  state: HealthState;
  lastSeqno: U64 | null;
  resume: ResumePoint | null;
  highSeqno: U64 | null;
  lag: bigint | null;
  /** Where its streams did not begin at the end of the one before. */
  seams: Seam[];
}

/** The vBuckets of each producer leg that an overdue wait holds up now. */
const stalledVbuckets = oncePerSituation(({ waits }) => {
  const holding = waits.filter(
    (wait) => wait.outcome === "open" && HOLDING_KINDS.includes(wait.kind) && isOverdue(wait),
  );
  const byLeg = groupBy(holding, ({ connection }) => connection.producerLeg);
  return new Map([...byLeg].map(([leg, own]) => [leg, new Set(own.flatMap(({ vbuckets }) => vbuckets))]));
});

/** TCP long retransmitted with the other direction out of view, so nothing shows that the path came back. */
export const pathMayBeDead = ({ fromClient, fromServer }: Connection): boolean =>
  [fromClient, fromServer].some(({ path, unanswered }) => !path && unanswered && unanswered.waited >= PATH_DEAD);

function stateOf(situation: Situation, subscription: Subscription): HealthState {
  const { model, now } = situation;
  const stream = subscription.latest;
  const { refusal } = subscription;
  if (refusal || !stream) return refusal && askedElsewhere(model, subscription, refusal.time) ? "moved" : "refused";
  const outcome = stream.takeover?.takeover.outcome;
  if (outcome) return outcome === "completed" ? "moved" : outcome === "aborted" ? "ended" : "moving";
  if (stream.closedByClient || ASKED_FOR_ENDS.includes(stream.endReason ?? "")) return "closed";
  if (stream.phase === "ended") {
    const elsewhere = askedElsewhere(model, subscription, (stream.endTime ?? now) - SAME_MOMENT);
    return elsewhere || movedAway(model, stream) ? "moved" : "ended";
  }
  if (stream.connection.closed && stream.connection.closed.how !== "unseen") return "disconnected";
  if (stalledVbuckets(situation).get(stream.connection.producerLeg)?.has(stream.vbucket)) return "stalled";
  if (!stream.connection.shows.data) return "unknown";
  const quiet = stream.connection.until(now) - stream.lastTime > IDLE;
  if (stream.midSnapshot && stream.inDiskSnapshot && (!quiet || stream.connection.flow.full)) return "backfilling";
  if (!quiet && stream.lastSeqno !== null) return "streaming";
  return pathMayBeDead(stream.connection) ? "unknown" : "idle";
}

export function healthOf(situation: Situation, subscription: Subscription): Health {
  const { model } = situation;
  const stream = subscription.latest;
  const last = subscription.streams.findLast((earlier) => earlier.lastSeqno !== null);
  const lastSeqno =
    last && stream && last.reached <= sharedUpTo(last.failoverLog, stream.failoverLog) ? last.lastSeqno : null;
  const highSeqno = model.facts.of(subscription.connection, subscription.vbucket).high?.seqno ?? null;
  const reached = subscription.connection.shows.data ? (stream?.lastSeqno ?? stream?.request?.start ?? null) : null;
  const behind = highSeqno === null || reached === null ? null : BigInt(highSeqno) - BigInt(reached);
  return {
    subscription,
    state: stateOf(situation, subscription),
    lastSeqno,
    resume: stream ? resumePoint(stream) : null,
    highSeqno,
    lag: behind !== null && behind < 0n ? 0n : behind,
    seams: subscription.streams.flatMap((each) => seamsOf(model, each)),
  };
}

/** Subscriptions that have had an answer, less the consumer legs that repeat a producer leg in view. */
export function distinctSubscriptions(model: Model, bothLegs = false): Subscription[] {
  const told = (subscription: Subscription): boolean =>
    subscription.latest !== undefined || subscription.refusal !== null;
  const repeats = ({ connection, vbucket }: Subscription): boolean =>
    connection.producer === "client" &&
    connection.peer !== null &&
    ownSubscriptions(model, connection.peer, vbucket).some(
      (other) => other.connection === connection.peer && told(other),
    );
  return [...model.subscriptions.values()]
    .filter((subscription) => told(subscription) && (bothLegs || !repeats(subscription)))
    .sort((a, b) => a.connection.id - b.connection.id || a.vbucket - b.vbucket || a.streamId - b.streamId);
}

/** For each consumer, its vBuckets where they stream now, or else where it last asked for them. */
export function byConsumer<Row extends Pick<Health, "subscription">>(rows: Row[]): Map<Consumer, Row[]> {
  const current = new Map<Consumer, Map<number, Row>>();
  const rank = ({ subscription }: Row): number =>
    subscription.latest?.live ? Number.MAX_VALUE : subscription.lastAsked;
  for (const row of rows) {
    const { connection, vbucket, streamId } = row.subscription;
    if (!connection.owner) continue;
    const own = current.get(connection.owner) ?? new Map<number, Row>();
    const rival = own.get(streamKey(vbucket, streamId));
    if (!rival || rank(row) >= rank(rival)) own.set(streamKey(vbucket, streamId), row);
    current.set(connection.owner, own);
  }
  const inOrder = (own: Map<number, Row>): Row[] => [...own].sort(([a], [b]) => a - b).map(([, row]) => row);
  return new Map([...current].map(([consumer, own]) => [consumer, inOrder(own)]));
}
