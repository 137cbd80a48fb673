// Rollbacks and refused requests: gathers the repeats, and notes the success that makes them good.
import { Status } from "../../../dissectors/codes.ts";
import { splitAddress } from "../../wire/address.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Connection } from "../model/connection.ts";
import type { Denial, Failure } from "../model/failure.ts";
import type { Model } from "../model/model.ts";
import type { DenialMark, Stream, StreamRequest, Subscription } from "../model/stream.ts";

const FRAMES_PER_FAILURE = 5;
const UNRESOLVED_PER_VBUCKET = 16;

/** By host rather than by name, since a client that loops often reconnects under a new name each time. */
const consumerKey = ({ open, bucket }: Connection, { vbucket, streamId }: Subscription): string =>
  `${splitAddress(open.client).host}/${open.server}/${bucket}/${vbucket}/${streamId}`;

const sameCheckpoint = (a: StreamRequest, b: StreamRequest): boolean =>
  a.start === b.start && a.uuid === b.uuid && a.snapStart === b.snapStart && a.snapEnd === b.snapEnd;

export function recordFailure(
  model: Model,
  subscription: Subscription,
  denial: Denial,
  { time, number }: SeenFrame,
): void {
  const { connection } = subscription;
  const { request, status } = denial;
  const rolledBack = status === Status.rollback;
  const mark: DenialMark = { ...denial, kind: rolledBack ? "rollback" : "refused", time, frame: number };
  subscription.addMark(mark);
  connection.denied = true;
  const streaming = subscription.latest?.phase === "open" && !subscription.latest.connection.closed;
  if (!streaming) subscription.failure = mark;

  const key = consumerKey(connection, subscription);
  const earlier = (model.unresolvedFailures.get(key) ?? []).filter((failure) => model.failures.has(failure));
  // Two clients on one host may hold the same stale checkpoint; a repeat comes after the first has left.
  const sameClient = (failure: Failure): boolean =>
    failure.subscription === subscription ||
    (rolledBack && failure.connection.closed !== null && !failure.connection.isReplication);
  const repeated = earlier.find(
    (failure) =>
      failure.status === status &&
      sameCheckpoint(failure.request, request) &&
      failure.request.filter === request.filter &&
      sameClient(failure),
  );
  if (repeated) {
    Object.assign(repeated, {
      count: repeated.count + 1,
      lastTime: time,
      lastRequest: request,
      connection,
      subscription,
    });
    if (repeated.frames.length < FRAMES_PER_FAILURE) repeated.frames.push(number);
    return;
  }
  const failure = {
    ...denial,
    connection,
    subscription,
    lastRequest: request,
    next: null,
    resolved: streaming,
    count: 1,
    time,
    lastTime: time,
    frames: [number],
  };
  model.failures.add(failure);
  model.unresolvedFailures.set(key, [...earlier.slice(-UNRESOLVED_PER_VBUCKET), failure]);
}

export function resolveFailures(model: Model, stream: Stream): void {
  const { connection, subscription } = stream;
  if (model.unresolvedFailures.size === 0) return;
  const key = consumerKey(connection, subscription);
  const [resolved, others] = [[], []] as [Failure[], Failure[]];
  for (const failure of model.unresolvedFailures.get(key) ?? [])
    (failure.subscription === subscription || failure.connection.closed ? resolved : others).push(failure);
  for (const failure of resolved) Object.assign(failure, { resolved: true, next: stream });
  if (others.length > 0) model.unresolvedFailures.set(key, others);
  else model.unresolvedFailures.delete(key);
}

export function dropFailure(model: Model, failure: Failure): void {
  model.failures.delete(failure);
  const key = consumerKey(failure.connection, failure.subscription);
  if (!model.unresolvedFailures.get(key)?.some((other) => model.failures.has(other)))
    model.unresolvedFailures.delete(key);
}
