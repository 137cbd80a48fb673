// Stream requests and closes, with their answers.
import { Status, StreamFlag, statusName } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { failoverLogOf, requestedRange } from "../../../dissectors/hot-fields.ts";
import { toU64 } from "../../../dissectors/integers.ts";
import { bigintOf, isFields, listOf, numberOf, textOf } from "../../../dissectors/schema.ts";
import { objectAt } from "../../wire/cluster-map.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Connection } from "../model/connection.ts";
import type { Failure } from "../model/failure.ts";
import type { Model } from "../model/model.ts";
import type { Branch, StreamRequest } from "../model/stream.ts";
import { recordFailure, resolveFailures } from "./failures.ts";
import { advance } from "./streams.ts";
import { joinTakeoverIfAsked } from "./takeovers.ts";
import type { OnReply } from "./tracking.ts";

/** `fields` holds the keys of its JSON, and `key` is the draft's group name. */
export function readStreamRequest(
  { frame, fields, key }: Pick<Dissection, "frame" | "fields" | "key">,
  time = 0,
  number = 0,
): StreamRequest {
  const { flags, start, end, uuid, snapStart, snapEnd } = requestedRange(frame);
  const collections =
    fields.collections === undefined ? null : `collections ${listOf(fields.collections).map(textOf).join(", ")}`;
  const filter = fields.scope === undefined ? collections : `scope ${textOf(fields.scope)}`;
  const streamId = numberOf(fields.sid) & 0xffff;
  return {
    time,
    frame: number,
    vbucket: frame.vbucketOrStatus,
    streamId,
    flags,
    start,
    end,
    uuid,
    snapStart,
    snapEnd,
    group: key,
    filter,
  };
}

/** The inequality that a request breaks, with its numbers. */
export function rangeFault({ flags, start, end, snapStart, snapEnd }: StreamRequest): Failure["broken"] {
  if (flags & StreamFlag.from_latest) return null;
  const endCounts = !(flags & (StreamFlag.takeover | StreamFlag.disk_only | StreamFlag.to_latest));
  if (endCounts && start > end) return { rule: "start <= end", text: `start ${start} is above end ${end}` };
  if (start < snapStart)
    return {
      rule: "snap_start <= start",
      text: `start ${start} is below snap_start ${snapStart} (snapshot ${snapStart}-${snapEnd})`,
    };
  return start > snapEnd
    ? {
        rule: "start <= snap_end",
        text: `start ${start} is above snap_end ${snapEnd} (snapshot ${snapStart}-${snapEnd})`,
      }
    : null;
}

function streamIdFault(connection: Connection, streamId: number): Failure["broken"] {
  const on = connection.enabled("enable_stream_id");
  if (!connection.wholeSession || on === (streamId !== 0)) return null;
  return {
    rule: "the stream-ID rule",
    text: on ? "stream IDs are on, but it has none" : `it has stream ID ${streamId}, but stream IDs are off`,
  };
}

function acceptedWrongly(
  connection: Connection,
  reply: SeenFrame,
  what: string,
  vbucket: number,
  broken: Failure["broken"],
): void {
  if (broken)
    connection.raise(
      "request-invalid",
      reply,
      `${what} for vBucket ${vbucket} was accepted although ${broken.text}, which breaks ${broken.rule}.`,
      { cause: broken.rule, vbucket },
    );
}

export function noteFailoverLog(model: Model, connection: Connection, vbucket: number, reply: SeenFrame): Branch[] {
  const log = reply.frame.vbucketOrStatus === Status.success ? failoverLogOf(reply.frame) : [];
  // The draft promises no order, so its logs explain nothing.
  if (reply.context.dialect === "upr-draft" || log.length === 0) return log;
  model.facts.of(connection, vbucket).failoverLog = log;
  const rising = log.findIndex((branch, index) => branch.seqno < (log[index + 1]?.seqno ?? 0));
  if (rising >= 0) {
    const message = `The failover log of vBucket ${vbucket} is not newest first: seqno ${log[rising]?.seqno} is followed by ${log[rising + 1]?.seqno}.`;
    connection.raise("reply-invalid", reply, message, { cause: "failover-log", vbucket });
  }
  return log;
}

export function trackStreamRequest(model: Model, connection: Connection, request: StreamRequest): OnReply {
  const { vbucket, streamId } = request;
  const broken = rangeFault(request) ?? streamIdFault(connection, streamId);
  model.subscription(connection, vbucket, streamId).lastRequest = request;
  return (reply, answer) => {
    const subscription = model.subscription(connection, vbucket, streamId);
    const status = reply.frame.vbucketOrStatus;
    if (status !== Status.success) {
      const rollbackTo = "rollback_seqno" in answer ? toU64(bigintOf(answer.rollback_seqno)) : null;
      if (rollbackTo !== null && rollbackTo > request.start) {
        connection.raise(
          "reply-invalid",
          reply,
          `vBucket ${vbucket} was told to roll back to ${rollbackTo}, which is ahead of the requested start ${request.start}.`,
          { cause: "rollback", vbucket },
        );
      }
      const context = isFields(answer.error) ? textOf(objectAt(answer.error, "error").context).slice(0, 200) : "";
      recordFailure(model, { connection, subscription, request, status, broken, context, rollbackTo }, reply);
      return;
    }
    acceptedWrongly(connection, reply, "A stream request", vbucket, broken);
    const older = connection.newestStream(vbucket, streamId);
    if (older?.phase === "open") older.supersededAt = { time: reply.time, frame: reply.number };
    const stream = model.addStream(subscription, request, reply);
    // This makes good an earlier request that was refused for lacking a stream ID.
    if (streamId !== 0) model.subscription(connection, vbucket, 0).failure = null;
    stream.failoverLog = noteFailoverLog(model, connection, vbucket, reply);
    resolveFailures(model, stream);
    joinTakeoverIfAsked(model, stream, request);
  };
}

export function trackCloseStream(connection: Connection, seen: SeenFrame, { streamId }: Dissection): OnReply {
  const vbucket = seen.frame.vbucketOrStatus;
  const stream = connection.newestStream(vbucket, streamId ?? 0);
  const broken = streamIdFault(connection, streamId ?? 0);
  if (stream?.phase === "open") stream.closedByClient = true;
  if (stream) advance(stream, "close");
  return (reply) => {
    const status = reply.frame.vbucketOrStatus;
    if (status === Status.success) acceptedWrongly(connection, reply, "A Close Stream", vbucket, broken);
    else if (broken)
      connection.raise(
        "message-rejected",
        reply,
        `Close Stream for vBucket ${vbucket} was refused with ${statusName(status)}: ${broken.text}.`,
        { cause: broken.rule, vbucket },
      );
    if (!stream) return;
    const gone = status === Status.success || status === Status.not_found || status === Status.stream_not_found;
    advance(stream, gone ? "close-done" : "close-refused");
    if (stream.phase === "open") stream.closedByClient = false;
    if (stream.phase === "closed") stream.endTime ??= reply.time;
  };
}

/** A consumer node answers Add Stream last, so a failure that its own request does not explain is its own. */
export function trackAddStream(model: Model, connection: Connection, seen: SeenFrame): OnReply {
  const { number } = seen;
  const vbucket = seen.frame.vbucketOrStatus;
  return (reply) => {
    const status = reply.frame.vbucketOrStatus;
    if (
      status === Status.success ||
      !connection.intact ||
      (model.subscription(connection, vbucket, 0).lastRequest?.frame ?? 0) > number
    )
      return;
    const message = `The consumer node refused Add Stream for vBucket ${vbucket} with ${statusName(status)}. Check that it holds the vBucket as a replica with no stream yet.`;
    connection.raise("stream-refused", reply, message, { cause: `add/${status}`, vbucket });
  };
}
