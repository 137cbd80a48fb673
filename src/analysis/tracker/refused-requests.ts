// Rollbacks and refused requests: gathers the repeats, and notes the success that makes them good.
import { Status } from "../../../dissectors/codes.ts";
import { splitAddress } from "../../wire/address.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { RefusedRequest, StreamRefusal } from "../model/refusal.ts";
import type { RefusalMark, Stream, StreamRequest, Subscription } from "../model/stream.ts";

const FRAMES_PER_REFUSAL = 5;
const UNRESOLVED_PER_VBUCKET = 16;

/** By host rather than by name, since a client that loops often reconnects under a new name each time. */
const consumerKey = ({ open, bucket }: Connection, { vbucket, streamId }: Subscription): string =>
  `${splitAddress(open.client).host}/${open.server}/${bucket}/${vbucket}/${streamId}`;

const sameCheckpoint = (a: StreamRequest, b: StreamRequest): boolean =>
  a.start === b.start && a.uuid === b.uuid && a.snapStart === b.snapStart && a.snapEnd === b.snapEnd;

export function trackRefusedRequest(model: Model, subscription: Subscription, refusal: StreamRefusal): void {
  const { connection } = subscription;
  const { request, status, time, frame } = refusal;
  const rolledBack = status === Status.rollback;
  const mark: RefusalMark = { ...refusal, kind: rolledBack ? "rollback" : "refused" };
  subscription.addMark(mark);
  connection.streamRefused = true;
  const streaming = subscription.latest?.phase === "open" && !subscription.latest.connection.closed;
  if (!streaming) subscription.refusal = mark;

  const key = consumerKey(connection, subscription);
  const earlier = (model.unresolvedRefusals.get(key) ?? []).filter((refused) => model.refusedRequests.has(refused));
  // Two clients on one host may hold the same stale checkpoint; a repeat comes after the first has left.
  const sameClient = (refused: RefusedRequest): boolean =>
    refused.subscription === subscription ||
    (rolledBack && refused.connection.closed !== null && !refused.connection.isReplication);
  const repeated = earlier.find(
    (refused) =>
      refused.status === status &&
      sameCheckpoint(refused.request, request) &&
      refused.request.filter === request.filter &&
      sameClient(refused),
  );
  if (repeated) {
    Object.assign(repeated, {
      count: repeated.count + 1,
      lastTime: time,
      lastRequest: request,
      connection,
      subscription,
    });
    if (repeated.frames.length < FRAMES_PER_REFUSAL) repeated.frames.push(frame);
    return;
  }
  const refused = {
    ...refusal,
    connection,
    subscription,
    lastRequest: request,
    next: null,
    resolved: streaming,
    count: 1,
    lastTime: time,
    frames: [frame],
  };
  model.refusedRequests.add(refused);
  model.unresolvedRefusals.set(key, [...earlier.slice(-UNRESOLVED_PER_VBUCKET), refused]);
}

export function resolveRefusals(model: Model, stream: Stream): void {
  const { connection, subscription } = stream;
  if (model.unresolvedRefusals.size === 0) return;
  const key = consumerKey(connection, subscription);
  const [resolved, others] = [[], []] as [RefusedRequest[], RefusedRequest[]];
  for (const refused of model.unresolvedRefusals.get(key) ?? [])
    (refused.subscription === subscription || refused.connection.closed ? resolved : others).push(refused);
  for (const refused of resolved) Object.assign(refused, { resolved: true, next: stream });
  if (others.length > 0) model.unresolvedRefusals.set(key, others);
  else model.unresolvedRefusals.delete(key);
}

export function dropRefusedRequest(model: Model, refused: RefusedRequest): void {
  model.refusedRequests.delete(refused);
  const key = consumerKey(refused.connection, refused.subscription);
  if (!model.unresolvedRefusals.get(key)?.some((other) => model.refusedRequests.has(other)))
    model.unresolvedRefusals.delete(key);
}
