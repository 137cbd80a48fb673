// Decides which consumer a connection serves, which connection it continues, and which is its other leg.
import type { Connection } from "../model/connection.ts";
import type { Consumer } from "../model/consumer.ts";
import type { Model } from "../model/model.ts";
import { instanceOf, stablePart } from "../model/names.ts";
import type { Stream } from "../model/stream.ts";

const NAMESAKES_KEPT = 256;
/** How many consumers of one family are searched for the one that has come back. */
const KIN_KEPT = 64;

function describe(connection: Connection): { family: string; identity: string } {
  const { route, bucket, name, handshake } = connection;
  if (route) return { family: `${route.destination}/${bucket}`, identity: `${route.destination}/${bucket}` };
  const place = `${connection.host}/${bucket}`;
  return {
    family: `${place}/${stablePart(name)}/${stablePart(handshake.agent)}`,
    identity: `${place}/${instanceOf(name) ?? name}/${instanceOf(handshake.agent) ?? ""}`,
  };
}

/** A client with no ID may name each connection anew, but two at once to one node are two clients. */
function mayContinue(consumer: Consumer, connection: Connection): boolean {
  if (instanceOf(connection.name) ?? instanceOf(connection.handshake.agent)) return !consumer.connected;
  const predecessor = consumer.predecessorOf(connection);
  return !predecessor || predecessor.closed !== null;
}

function consumerFor(model: Model, connection: Connection): Consumer {
  const { family, identity } = describe(connection);
  const kin = model.consumersByFamily.get(family) ?? [];
  const name = connection.route?.destination ?? connection.name;
  const consumer =
    connection.peer?.owner ??
    kin.findLast((candidate) => candidate.identity === identity) ??
    kin.findLast((candidate) => mayContinue(candidate, connection)) ??
    model.addConsumer(family);
  if (consumer.family === family)
    model.consumersByFamily.set(family, [...kin.filter((other) => other !== consumer).slice(-KIN_KEPT), consumer]);
  return Object.assign(consumer, { identity, name });
}

const mayPair = (a: Connection, b: Connection): boolean =>
  a.shows.legs &&
  a.seenIn === b.seenIn &&
  a.peer === null &&
  b.peer === null &&
  a.producer !== null &&
  a.producer === b.consumer;

function pair(model: Model, a: Connection, b: Connection): void {
  a.peer = b;
  b.peer = a;
  model.awake.add(a.id).add(b.id);
}

/** For a connection that has just sent Open. */
export function introduce(model: Model, connection: Connection): void {
  const name = connection.name ?? "";
  const namesakes = model.named.get(name) ?? [];
  const otherLeg = namesakes.findLast((candidate) => !candidate.over && mayPair(candidate, connection));
  if (otherLeg) pair(model, connection, otherLeg);
  model.named.set(name, [...namesakes.slice(-NAMESAKES_KEPT), connection]);
  leaveConsumer(model, connection);
  const consumer = consumerFor(model, connection);
  const own = namesakes.findLast((other) => other.owner === consumer && other.sharesNodeWith(connection));
  const newest = consumer.predecessorOf(connection);
  const predecessor = own ?? (newest?.closed ? newest : undefined);
  if (predecessor) connection.lineage = predecessor.lineage;
  consumer.add(connection);
}

/** With no Open in view, a connection is a consumer of its own, unless it turns out to be a replication's other leg. */
export function adopt(model: Model, connection: Connection): void {
  if (!connection.owner) model.addConsumer(null).add(connection);
}

/** The legs show the same opaque for the same vBucket. */
export function pairByStream(model: Model, { connection, subscription, opaque }: Stream): void {
  const fits = (other: Connection): boolean =>
    mayPair(other, connection) &&
    other.mayShareBucketWith(connection) &&
    (other.name === null || connection.name === null || other.name === connection.name);
  const twin = model
    .subscriptionsOn([...model.loners(connection.consumer)].filter(fits), subscription)
    .findLast(({ latest }) => latest?.opaque === opaque)?.connection;
  if (!twin) return;
  pair(model, connection, twin);
  const [named, joining] = connection.name === null ? [twin, connection] : [connection, twin];
  leaveConsumer(model, joining);
  named.owner?.add(joining);
}

export function leaveConsumer(model: Model, connection: Connection): void {
  const { owner } = connection;
  owner?.remove(connection);
  if (!owner || owner.connections.size > 0) return;
  model.consumers.delete(owner);
  const kin = model.consumersByFamily.get(owner.family ?? "")?.filter((other) => other !== owner) ?? [];
  if (kin.length > 0) model.consumersByFamily.set(owner.family ?? "", kin);
  else model.consumersByFamily.delete(owner.family ?? "");
}
