// One consumer's vBuckets, wherever it asks for them.

import { NEVER } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { stablePart } from "../model/names.ts";
import type { Stream, Subscription } from "../model/stream.ts";

const overlap = (a: Connection, b: Connection): boolean =>
  a.open.time < b.until(Number.POSITIVE_INFINITY) && b.open.time < a.until(Number.POSITIVE_INFINITY);

/**
 * Whether nothing in view shows that two connections serve different clients. It is only ever used to
 * excuse a consumer; to accuse one takes the same `owner`.
 */
export function mayServeOneConsumer(a: Connection, b: Connection): boolean {
  if (a.owner === b.owner) return true;
  if (a.host !== b.host || a.producer !== b.producer || !a.mayShareBucketWith(b)) return false;
  if (a.name === null || b.name === null) return !a.sharesNodeWith(b) || !overlap(a, b);
  if (a.route || b.route) return a.route?.destination === b.route?.destination;
  if (
    a.handshake.agent !== null &&
    b.handshake.agent !== null &&
    stablePart(a.handshake.agent) !== stablePart(b.handshake.agent)
  )
    return false;
  // Its handshake may have been partly lost, and with it the sign that they are one.
  if (a.name === b.name) return true;
  return ![...(b.owner?.connections ?? [])].some((other) => other.sharesNodeWith(a) && overlap(a, other));
}

/** The consumer's subscriptions to the same vBucket on other nodes, or under other names. */
export function siblingsOf(model: Model, subscription: Subscription): Subscription[] {
  const { connection } = subscription;
  return model
    .subscriptionsNear(subscription)
    .filter(
      (other) =>
        other !== subscription &&
        other.connection !== connection.peer &&
        mayServeOneConsumer(connection, other.connection),
    );
}

/** Whether the consumer has turned to another connection for this vBucket, or has it there already. */
export function askedElsewhere(model: Model, subscription: Subscription, since: number): boolean {
  return siblingsOf(model, subscription).some(
    ({ lastAsked, latest, connection }) =>
      lastAsked >= since || (latest?.live === true && connection.owner === subscription.connection.owner),
  );
}

/** The last stream of this vBucket that the same consumer began before a time, on any node. */
export function streamBefore(model: Model, subscription: Subscription, time: number): Stream | undefined {
  const { owner, producer } = subscription.connection;
  const own = siblingsOf(model, subscription).filter(
    ({ connection }) => connection.producer === producer && (connection.owner === owner || connection.name === null),
  );
  let last: Stream | undefined;
  for (const { streams } of [subscription, ...own]) {
    const candidate = streams.findLast(({ startTime }) => startTime < time);
    if (candidate && candidate.startTime > (last?.startTime ?? NEVER)) last = candidate;
  }
  return last;
}
