// One consumer's vBuckets, wherever it asks for them.

import { groupBy } from "../../base/collections.ts";
import { firstIndex } from "../../base/search.ts";
import { findIn } from "../../base/series.ts";
import { NEVER } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { stablePart } from "../model/names.ts";
import type { Stream, Subscription } from "../model/stream.ts";
import { streamKey } from "../model/stream-table.ts";
import { connectionsFrom, oncePerState, ownSubscriptions } from "./lookups.ts";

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
    a.handshake.agent !== b.handshake.agent &&
    stablePart(a.handshake.agent) !== stablePart(b.handshake.agent)
  )
    return false;
  // Its handshake may have been partly lost, and with it the sign that they are one.
  if (a.name === b.name) return true;
  return !findIn(b.owner?.connections ?? [], (other) => other.sharesNodeWith(a) && overlap(a, other));
}

/** Those of its consumer. No connection from another host can serve the same consumer. */
export const hostsOf = ({ owner, host }: Connection): readonly string[] => owner?.hosts ?? [host];

/** A sibling is the consumer's subscription to the same vBucket on another node, or under another name. */
const isSibling = (own: Subscription, other: Subscription): boolean =>
  other !== own &&
  other.streamId === own.streamId &&
  other.connection !== own.connection.peer &&
  mayServeOneConsumer(own.connection, other.connection);

const lastAskedFirst = oncePerState((model, host: string) => {
  const subscriptions = connectionsFrom(model, host).flatMap((connection) => [...connection.subscriptions]);
  return groupBy(
    subscriptions.sort((a, b) => b.lastAsked - a.lastAsked || 0),
    ({ vbucket, streamId }) => streamKey(vbucket, streamId),
  );
});

const placeOf = ({ node, producer }: Connection): string => `${node}/${producer}`;

/** For each node to which all of a host's clients connected under names of their own: the last to come, and the first to go. */
const gatherings = oncePerState((model, host: string) => {
  const found = new Map<string, { lastOpen: number; firstClose: number }>();
  const all = connectionsFrom(model, host).filter(({ subscriptions }) => subscriptions.size > 0);
  const ownerOf = new Map(all.map(({ name, owner }) => [name, owner]));
  if (all.some(({ name, route, owner }) => name === null || route || ownerOf.get(name) !== owner)) return found;
  const clients = new Set(ownerOf.values()).size;
  for (const [place, connections] of groupBy(all, placeOf)) {
    const latest = [...new Map(connections.map((each) => [each.owner, each])).values()];
    if (latest.length < clients) continue;
    found.set(place, {
      lastOpen: latest.reduce((last, { open }) => Math.max(last, open.time), NEVER),
      firstClose: latest.reduce((first, each) => Math.min(first, each.until(first)), Number.POSITIVE_INFINITY),
    });
  }
  return found;
});

/** Many clients on one host can each be told from all the others, and then none of their vBuckets need be compared. */
const mayBeAnother = oncePerState((model, connection: Connection) => {
  const all = gatherings(model, connection.host).get(placeOf(connection));
  if (all && connection.open.time < all.firstClose && all.lastOpen < connection.until(Number.POSITIVE_INFINITY))
    return false;
  return connectionsFrom(model, connection.host).some(
    (other) =>
      other.owner !== connection.owner && other.subscriptions.size > 0 && mayServeOneConsumer(connection, other),
  );
});

export function* siblingsAskedSince(model: Model, subscription: Subscription, since: number): Iterable<Subscription> {
  const { connection, vbucket, streamId } = subscription;
  for (const own of ownSubscriptions(model, connection, vbucket))
    if (own.lastAsked >= since && isSibling(subscription, own)) yield own;
  for (const other of lastAskedFirst(model, connection.host).get(streamKey(vbucket, streamId)) ?? []) {
    if (other.lastAsked < since) return;
    if (other.connection.owner === connection.owner) continue;
    if (isSibling(subscription, other)) yield other;
    else if (!mayBeAnother(model, connection)) return;
  }
}

/** Whether the consumer has turned to another connection for this vBucket, or has it there already. */
export function askedElsewhere(model: Model, subscription: Subscription, since: number): boolean {
  const [asked] = siblingsAskedSince(model, subscription, since);
  const own = ownSubscriptions(model, subscription.connection, subscription.vbucket);
  return asked !== undefined || own.some((other) => other.latest?.live && isSibling(subscription, other));
}

/** The last stream of this vBucket that the same consumer began before a time, on any node. */
export function streamBefore(model: Model, subscription: Subscription, time: number): Stream | undefined {
  const { connection, vbucket } = subscription;
  const unnamed = hostsOf(connection).flatMap((host) => model.subscriptionsOn(model.unnamedFrom(host), subscription));
  const own = [...ownSubscriptions(model, connection, vbucket), ...unnamed].filter(
    (other) => other.connection.producer === connection.producer && isSibling(subscription, other),
  );
  let last: Stream | undefined;
  for (const { streams } of [subscription, ...own]) {
    const candidate = streams[firstIndex(streams.length, (index) => (streams[index]?.startTime ?? 0) >= time) - 1];
    if (candidate && candidate.startTime > (last?.startTime ?? NEVER)) last = candidate;
  }
  return last;
}
