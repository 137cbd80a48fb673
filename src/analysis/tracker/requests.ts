// Stream requests and closes, with their answers.

import { Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { failoverLogOf } from "../../../dissectors/hot-fields.ts";
import { toU64 } from "../../../dissectors/integers.ts";
import { bigintOf } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Connection } from "../model/connection.ts";
import { precedentOf } from "../model/precedent.ts";
import type { StreamRefusal } from "../model/refusal.ts";
import type { Branch, Stream, StreamRequest } from "../model/stream.ts";
import { requestFault } from "../rules/requests.ts";
import { FRESH_HIGH_SEQNO } from "../rules/thresholds.ts";
import { balanceBefore } from "./balances.ts";
import { announcedToOthers, compareWithHighSeqno } from "./cluster.ts";
import { adopt } from "./consumers.ts";
import { noteRefusedRequest } from "./journal.ts";
import { refusalOf } from "./refusals.ts";
import { resolveRefusals, trackRefusedRequest } from "./refused-requests.ts";
import { advance, beginStream } from "./streams.ts";
import { joinTakeoverIfAsked } from "./takeovers.ts";
import { type OnReply, succeeded, type Tracking } from "./tracking.ts";

export function trackFailoverLog(
  { model, announce }: Tracking,
  connection: Connection,
  vbucket: number,
  reply: SeenFrame,
  rollback?: StreamRefusal,
): Branch[] {
  const log = succeeded(reply) ? failoverLogOf(reply.frame) : [];
  // The draft promises no order, so its logs explain nothing.
  if (reply.context.dialect === "upr-draft" || log.length === 0) return log;
  model.facts.noteFailoverLog(connection, vbucket, log, reply.time, rollback);
  announce("failoverLog", { connection, seen: reply, vbucket, log });
  return log;
}

function trackAcceptance(tracking: Tracking, connection: Connection, request: StreamRequest, reply: SeenFrame): Stream {
  const { model } = tracking;
  const { vbucket, streamId } = request;
  const older = connection.streams.newest(vbucket, streamId);
  if (older?.phase === "open")
    older.supersededAt = {
      time: reply.time,
      frame: reply.number,
      windowShut: connection.flow.full !== null || connection.flow.reopened > request.time,
    };
  const subscription = model.subscription(connection, vbucket, streamId);
  const rollback = subscription.refusal?.kind === "rollback" ? subscription.refusal : undefined;
  const stream = beginStream(model, subscription, request, reply);
  // This makes good an earlier request that was refused for lacking a stream ID.
  if (streamId !== 0) model.subscription(connection, vbucket, 0).refusal = null;
  stream.failoverLog = trackFailoverLog(tracking, connection, vbucket, reply, rollback);
  const { high } = model.facts.of(connection, vbucket);
  if (high && reply.time - high.time < FRESH_HIGH_SEQNO) {
    stream.highAtStart = high.seqno;
    compareWithHighSeqno(stream, high);
  }
  if (!stream.owed) compareWithHighSeqno(stream, announcedToOthers(model, stream));
  resolveRefusals(model, stream);
  joinTakeoverIfAsked(model, stream, request);
  tracking.announce("accepted", { connection, stream, seen: reply, request });
  return stream;
}

export function trackStreamRequest(tracking: Tracking, connection: Connection, request: StreamRequest): OnReply {
  const { model } = tracking;
  const { vbucket, streamId } = request;
  adopt(model, connection);
  const subscription = model.subscription(connection, vbucket, streamId);
  const precedent = precedentOf(subscription);
  subscription.lastRequest = request;
  return (reply, answer) => {
    if (succeeded(reply)) {
      const balance = balanceBefore(model, subscription, request);
      Object.assign(trackAcceptance(tracking, connection, request, reply), { precedent, balance });
      return;
    }
    const refusal: StreamRefusal = {
      ...refusalOf(reply, "stream_request", answer),
      request,
      broken: requestFault(connection, request, reply.frame.vbucketOrStatus),
      rollbackTo: "rollback_seqno" in answer ? toU64(bigintOf(answer.rollback_seqno)) : null,
    };
    noteRefusedRequest(connection, refusal, precedent);
    trackRefusedRequest(model, model.subscription(connection, vbucket, streamId), refusal);
    tracking.announce("streamRefused", { connection, seen: reply, ...refusal });
  };
}

export function trackCloseStream(connection: Connection, seen: SeenFrame, { streamId }: Dissection): OnReply {
  const stream = connection.streams.newest(seen.frame.vbucketOrStatus, streamId ?? 0);
  if (stream?.phase === "open") stream.closedByClient = true;
  if (stream) connection.streams.noteCloseAsked(stream, seen.time);
  if (stream) advance(stream, "close");
  return (reply) => {
    if (!stream) return;
    const status = reply.frame.vbucketOrStatus;
    const gone = status === Status.success || status === Status.not_found || status === Status.stream_not_found;
    advance(stream, gone ? "close-done" : "close-refused");
    if (stream.phase === "open") stream.closedByClient = false;
    if (stream.phase === "closed") stream.endTime ??= reply.time;
  };
}
