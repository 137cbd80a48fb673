// Finds the stream that a message belongs to, ends it, and notices ends that went unheeded.
import { StreamFlag } from "../../../dissectors/codes.ts";
import { hex, MAX_U64 } from "../../../dissectors/integers.ts";
import type { Message } from "../../../dissectors/schema.ts";
import { duration, vbucketList } from "../../text/words.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { type FindingLog, millis } from "../finding-log.ts";
import { ASKED_FOR_ENDS, describeResume, movedAway, resumePoint } from "../health.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { Stream, StreamRequest } from "../model/stream.ts";
import { STREAM_LIFE, type StreamEvent } from "../rules/life-cycles.ts";
import { END_OVERDUE, IN_FLIGHT, NOT_REOPENED } from "../thresholds.ts";
import { askedElsewhere } from "./failures.ts";

/** Returns what the event breaks, if anything. */
export function advance(stream: Stream, event: StreamEvent): string | null {
  const next = STREAM_LIFE[stream.phase][event];
  if (typeof next !== "string") return next.breaks;
  stream.phase = next;
  return null;
}

export function findStream(connection: Connection, { frame }: SeenFrame, streamId: number): Stream | undefined {
  let stream = connection.newestStream(frame.vbucketOrStatus, streamId);
  while (stream && stream.opaque !== frame.opaque) stream = stream.previous;
  return stream;
}

/** The stream of a producer's message: a known one, one joined midway, or none if the message is stray. */
export function streamFor(
  model: Model,
  connection: Connection,
  seen: SeenFrame,
  message: Message,
  streamId: number,
): Stream | undefined {
  const stream = findStream(connection, seen, streamId);
  if (stream?.phase === "open") return stream;
  const broken = stream ? advance(stream, "data") : "with no accepted stream";
  if (!broken) return stream;
  const { vbucketOrStatus: vbucket, opaque } = seen.frame;
  const certain = connection.wholeSession || (stream?.historyKnown ?? false);
  if (!certain) return model.addStream(model.subscription(connection, vbucket, streamId), null, seen);
  const live = connection.newestStream(vbucket, streamId);
  const other = !stream && live?.phase === "open" ? ` The vBucket's stream has opaque ${hex(live.opaque, 8)}.` : "";
  const text = `${message.name} for vBucket ${vbucket} (opaque ${hex(opaque, 8)}) arrived on ${connection.label} ${broken}.${other}`;
  connection.raise("stream-unknown", seen, text, { cause: broken });
  return undefined;
}

const REQUEST_FIELDS = ["start", "end", "uuid", "snapStart", "snapEnd", "flags", "filter"] as const;

function changes(before: StreamRequest, after: StreamRequest): string {
  const changed = REQUEST_FIELDS.filter((name) => before[name] !== after[name]).map(
    (name) =>
      `${name.replace(/[A-Z]/, (capital) => `_${capital.toLowerCase()}`)} from ${before[name]} to ${after[name]}`,
  );
  return changed.length > 0
    ? ` Since the request before it: ${changed.join(", ")}.`
    : " The request before it was the same.";
}

export function trackStreamEnd(stream: Stream, seen: SeenFrame, reason: string): void {
  const { connection, request, vbucket } = stream;
  advance(stream, "end");
  stream.endReason = reason;
  stream.endTime = seen.time;
  stream.endFrame = seen.number;
  if (reason !== "ok" || !request || !stream.historyKnown || stream.snapshots > 0 || stream.takeover) return;
  const before = stream.subscription.streams.at(-2)?.request;
  const bounded = request.flags & (StreamFlag.disk_only | StreamFlag.to_latest) ? "the latest seqno" : request.end;
  const message = `The stream of vBucket ${vbucket} ended at once with nothing to send: it asked from ${request.start} to ${bounded}.${before ? changes(before, request) : ""}`;
  connection.raise("stream-ended-at-once", seen, message);
}

function reportNotReopened(model: Model, stream: Stream, log: FindingLog): void {
  const { connection, subscription, endTime, endReason, vbucket } = stream;
  if (endTime === null || ASKED_FOR_ENDS.includes(endReason ?? "closed") || stream.closedByClient || stream.takeover)
    return;
  const waited = connection.until(model.now) - endTime;
  // The new request may be among lost bytes.
  if (waited < NOT_REOPENED || !connection.heardBoth || connection.lastLoss >= endTime) return;
  if (subscription.latest !== stream || (subscription.lastRequest?.frame ?? 0) > stream.endFrame) return;
  if (movedAway(model, stream) || askedElsewhere(model, subscription, endTime - IN_FLIGHT)) return;
  const resume = resumePoint(stream);
  const { label } = connection;
  log.raise({
    code: "stream-not-reopened",
    cause: `${endReason}`,
    time: endTime,
    connection: connection.id,
    vbucket,
    frames: [stream.endFrame],
    weight: waited,
    details: { end_reason: endReason, duration_ms: millis(waited) },
    message: ({ vbuckets }) =>
      `The producer ended the stream of ${vbucketList(vbuckets)} with reason ${endReason}, and ${label} did not ask again for ${duration(waited)}, while its connection stayed up. The consumer must request each again from the node that now holds it${resume ? ` (vBucket ${vbucket}: ${describeResume(resume)})` : ""}.`,
  });
}

function reportMissingEnd(model: Model, stream: Stream, log: FindingLog): void {
  const { connection, request, vbucket } = stream;
  if (
    !request ||
    request.end === MAX_U64 ||
    request.flags & (StreamFlag.takeover | StreamFlag.disk_only | StreamFlag.to_latest)
  )
    return;
  const waited = connection.until(model.now) - stream.lastTime;
  if (stream.position < request.end || stream.midSnapshot || connection.flow.full || waited < END_OVERDUE) return;
  const message = `vBucket ${vbucket} reached its end seqno ${request.end} on ${connection.label}, but no Stream End came in ${duration(waited)}. A consumer that waits for one will hang.`;
  log.raise({
    code: "stream-end-missing",
    time: stream.lastTime,
    connection: connection.id,
    vbucket,
    frames: [request.frame],
    weight: waited,
    message,
  });
}

export function reportStream(model: Model, stream: Stream, log: FindingLog): void {
  const { connection, supersededAt, vbucket } = stream;
  if (stream.phase === "ended") reportNotReopened(model, stream, log);
  if (stream.phase !== "open" || !stream.historyKnown) return;
  if (!supersededAt) {
    reportMissingEnd(model, stream, log);
    return;
  }
  // The older stream's Stream End may yet be on its way.
  if (!model.finished && !connection.closed && model.now - supersededAt.time < IN_FLIGHT) return;
  const message = `A second stream for vBucket ${vbucket} was accepted on ${connection.label} while the first was open. A producer must refuse it with status 0x02.`;
  log.raise({
    code: "stream-duplicate",
    time: supersededAt.time,
    connection: connection.id,
    vbucket,
    frames: [supersededAt.frame],
    message,
  });
}
