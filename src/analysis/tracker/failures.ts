// Rollbacks and refused requests: gathers the repeats, and works out why they happened.
import { Status, StreamFlag, statusName } from "../../../dissectors/codes.ts";
import { counted, duration, vbucketList } from "../../text/words.ts";
import { splitAddress } from "../../wire/address.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Occurrence } from "../checks/occurrence.ts";
import { type FindingLog, FRAMES_KEPT, millis, type Reported } from "../finding-log.ts";
import type { Connection } from "../model/connection.ts";
import type { Failure } from "../model/failure.ts";
import type { Model } from "../model/model.ts";
import type { Branch, Stream, StreamRequest, Subscription } from "../model/stream.ts";
import { LOOP_REPEATS } from "../thresholds.ts";

const MAX_FAILURES = 20_000;
const UNRESOLVED_PER_VBUCKET = 16;

/** By host rather than by name, since a client that loops often reconnects under a new name each time. */
const consumerKey = ({ open, bucket }: Connection, { vbucket, streamId }: Subscription): string =>
  `${splitAddress(open.client).host}/${open.server}/${bucket}/${vbucket}/${streamId}`;

const sameCheckpoint = (a: StreamRequest, b: StreamRequest): boolean =>
  a.start === b.start && a.uuid === b.uuid && a.snapStart === b.snapStart && a.snapEnd === b.snapEnd;

type Answer = Pick<Failure, "connection" | "subscription" | "request" | "status" | "broken" | "context" | "rollbackTo">;

export function recordFailure(model: Model, answer: Answer, { time, number }: SeenFrame): void {
  const { connection, subscription, request, status, rollbackTo } = answer;
  const rolledBack = status === Status.rollback;
  const text = rolledBack
    ? `asked from ${request.start}, told to roll back to ${rollbackTo}`
    : `refused with ${statusName(status)}${answer.broken ? `: ${answer.broken.text}` : ""}`;
  const mark = { kind: rolledBack ? "rollback" : "refused", time, frame: number, text } as const;
  subscription.addMark(mark);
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
    Object.assign(repeated, { count: repeated.count + 1, lastTime: time, connection, subscription });
    if (repeated.frames.length < FRAMES_KEPT) repeated.frames.push(number);
    return;
  }
  const failure = {
    ...answer,
    failoverLog: null,
    resolved: streaming,
    count: 1,
    time,
    lastTime: time,
    frames: [number],
  };
  model.failures.add(failure);
  model.unresolvedFailures.set(key, [...earlier.slice(-UNRESOLVED_PER_VBUCKET), failure]);
  if (model.failures.size <= MAX_FAILURES) return;
  for (const oldest of [...model.failures].slice(0, MAX_FAILURES / 2)) settleFailure(model, oldest);
}

export function resolveFailures(model: Model, { connection, subscription, failoverLog }: Stream): void {
  if (model.unresolvedFailures.size === 0) return;
  const key = consumerKey(connection, subscription);
  const [resolved, others] = [[], []] as [Failure[], Failure[]];
  for (const failure of model.unresolvedFailures.get(key) ?? [])
    (failure.subscription === subscription || failure.connection.closed ? resolved : others).push(failure);
  for (const failure of resolved)
    Object.assign(failure, { resolved: true, failoverLog: failoverLog.length > 0 ? failoverLog : null });
  if (others.length > 0) model.unresolvedFailures.set(key, others);
  else model.unresolvedFailures.delete(key);
}

/** Moves a failure into the log for good, to free its memory. */
export function settleFailure(model: Model, failure: Failure): void {
  reportFailure(model, failure, model.log);
  model.failures.delete(failure);
  const key = consumerKey(failure.connection, failure.subscription);
  if (!model.unresolvedFailures.get(key)?.some((other) => model.failures.has(other)))
    model.unresolvedFailures.delete(key);
}

/** Follows the producer's own reasoning, as far as the wire shows its inputs. */
function rollbackCause({ request, rollbackTo }: Failure, log: Branch[] | undefined): [cause: string, text: string] {
  const { uuid, start, snapStart, snapEnd } = request;
  const index = log?.findIndex((branch) => branch.uuid === uuid);
  const branchEnd = index === undefined ? undefined : log?.[index - 1]?.seqno;
  if (index === -1 || (uuid === 0n && rollbackTo === 0)) {
    return [
      "unknown-uuid",
      `unknown UUID: ${uuid} is not in the producer's failover log, so the checkpoint is from another history or a recreated bucket`,
    ];
  }
  const reach = start === snapStart ? start : snapEnd;
  const cutPoint = start === snapEnd ? start : snapStart;
  const pastBranch = branchEnd !== undefined && reach > branchEnd;
  if (rollbackTo !== 0 || (pastBranch && (branchEnd === 0 || cutPoint === 0))) {
    const where =
      branchEnd === undefined
        ? "the consumer holds seqnos that the producer does not"
        : `UUID ${uuid} ends at seqno ${branchEnd} on the producer`;
    return ["diverged", `diverged branch: ${where}, as after a failover`];
  }
  if (!log)
    return [
      "unknown",
      "cannot tell: no failover log for this vBucket is in view, and both an unknown UUID and a purge give 0",
    ];
  if (index === 0 && cutPoint === 0 && !(request.flags & StreamFlag.strict_uuid)) {
    return [
      "unknown",
      "cannot tell: the UUID is current, so either tombstones were purged or the snapshot reaches past the producer's high seqno",
    ];
  }
  return [
    "purge",
    "purge: the UUID is in the failover log, so tombstones after the checkpoint were purged; the consumer was away longer than the metadata purge interval",
  ];
}

const describeRequest = ({ start, uuid, snapStart, snapEnd }: StreamRequest): string =>
  `start ${start}, UUID ${uuid}, snapshot ${snapStart}-${snapEnd}`;

const REFUSAL_ADVICE: Record<number, string> = {
  [Status.range_error]:
    "Check how the consumer saves its checkpoint: the seqno must lie inside the snapshot saved with it.",
  [Status.not_my_vbucket]: "The node does not hold the vBucket; the consumer should fetch a new cluster map.",
  [Status.exists]: "A stream for the vBucket is open already on this connection.",
  [Status.not_supported]: "With xattrs or collections on, a server requires enable_noop first.",
  [Status.no_access]: "Check the user's DCP role.",
  [Status.unknown_collection]: "Check the filter against the bucket's manifest.",
  [Status.unknown_scope]: "Check the filter against the bucket's manifest.",
  [Status.invalid_stream_id]: "Send a stream ID exactly when enable_stream_id is on.",
};
const PASSING_REFUSALS: number[] = [Status.not_my_vbucket, Status.temporary_failure, Status.busy, Status.no_memory];

/** Whether the consumer has asked for this vBucket on another connection since. */
export function askedElsewhere(model: Model, subscription: Subscription, since: number): boolean {
  const { open, peer } = subscription.connection;
  const host = splitAddress(open.client).host;
  return model.subscriptionsOf(subscription.vbucket).some(({ connection, lastRequest }) => {
    if (connection === subscription.connection || connection === peer || !lastRequest || lastRequest.time < since)
      return false;
    return (
      splitAddress(connection.open.client).host === host &&
      connection.producer === subscription.connection.producer &&
      (connection.open.server !== open.server || connection.open.time > since)
    );
  });
}

function refusal(
  model: Model,
  failure: Failure,
): Pick<Reported, "code" | "cause" | "severity" | "message" | "weight" | "details"> {
  const { subscription, request, status, broken, context, connection } = failure;
  const passing = PASSING_REFUSALS.includes(status);
  const stranded = (candidate: Subscription): boolean =>
    candidate.failure !== null && !(passing && askedElsewhere(model, candidate, candidate.failure.time));
  const left = !failure.resolved && stranded(subscription);
  const { label } = connection;
  const why = broken ? `: ${broken.text}, which breaks ${broken.rule}` : context && `: "${context}"`;
  return {
    code: "stream-refused",
    cause: `${status}/${broken?.rule ?? ""}`,
    severity: passing && !left ? "note" : "warning",
    weight: Number(left),
    details: {
      status,
      start_seqno: String(request.start),
      snap_start_seqno: String(request.snapStart),
      snap_end_seqno: String(request.snapEnd),
    },
    message({ count, vbuckets }) {
      const without = vbuckets.filter((vbucket) =>
        model
          .subscriptionsOf(vbucket)
          .some(
            (other) => other.marks.length > 0 && other.failure?.text.includes(statusName(status)) && stranded(other),
          ),
      );
      const waited = duration(connection.until(model.now) - failure.time);
      const result =
        without.length > 0
          ? `${vbucketList(without)} ${without.length === 1 ? "was" : "were"} left with no stream${left ? ` for ${waited}` : ""}.`
          : "None was left without a stream.";
      const example = count > 1 ? `. For vBucket ${request.vbucket}` : "";
      return `${counted(count, "stream request")} for ${vbucketList(vbuckets)} on ${label} ${count === 1 ? "was" : "were"} refused with ${statusName(status)}${why && example}${why}. ${result} ${REFUSAL_ADVICE[status] ?? "The server's log has the reason."}`;
    },
  };
}

export function reportFailure(model: Model, failure: Failure, log: FindingLog): void {
  const { connection, request, count, time, lastTime, frames, rollbackTo } = failure;
  const { vbucket } = request;
  const common = { time, lastTime, count, frames, vbucket, connection: connection.id };
  if (failure.status !== Status.rollback) {
    log.raise({ ...common, ...refusal(model, failure) });
    return;
  }
  const [cause, why] = rollbackCause(failure, failure.failoverLog ?? model.facts.of(connection, vbucket).failoverLog);
  const details = { cause, start_seqno: String(request.start), rollback_seqno: rollbackTo?.toString() ?? null };
  const { label } = connection;
  if (count >= LOOP_REPEATS) {
    const message: Occurrence["message"] = (totals) =>
      `${label} was told to roll back ${totals.count} times in ${duration(totals.span)} on ${vbucketList(totals.vbuckets)}, and keeps sending the same request. vBucket ${vbucket} asked ${count} times for ${describeRequest(request)}, and was told ${rollbackTo}. The consumer must rewind its checkpoint to that seqno before it asks again. Cause of the rollback: ${why}.`;
    log.raise({
      ...common,
      code: "rollback-loop",
      weight: count,
      message,
      details: { ...details, repeats: count, duration_ms: millis(lastTime - time) },
    });
    return;
  }
  const back = BigInt(request.start) - BigInt(rollbackTo ?? 0);
  const message = `${label} rolled vBucket ${vbucket} back from seqno ${request.start} to ${rollbackTo} (${back} back). Likely cause: ${why}.`;
  log.raise({ ...common, code: "rollback", cause, weight: Number(back), message, details });
}
