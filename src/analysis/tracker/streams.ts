// Finds the stream that a message belongs to, and moves it through its life.
import type { Message } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Connection } from "../model/connection.ts";
import { STREAM_LIFE, type StreamEvent } from "../model/life-cycles.ts";
import type { Model } from "../model/model.ts";
import type { Stream, StreamRequest, Subscription } from "../model/stream.ts";
import { adopt, pairByStream } from "./consumers.ts";
import { beginPace } from "./pace.ts";
import type { Tracking } from "./tracking.ts";

/** Returns false, and leaves the stream as it was, for an event that cannot happen in its phase. */
export function advance(stream: Stream, event: StreamEvent): boolean {
  const next = STREAM_LIFE[stream.phase][event];
  if (typeof next === "string") stream.phase = next;
  return typeof next === "string";
}

/** `request` is null for a stream joined midway. */
export function beginStream(
  model: Model,
  subscription: Subscription,
  request: StreamRequest | null,
  seen: SeenFrame,
): Stream {
  const stream = model.addStream(subscription, request, seen);
  adopt(model, stream.connection);
  beginPace(model, stream);
  if (!stream.connection.peer && stream.connection.shows.frames) pairByStream(model, stream);
  return stream;
}

export function findStream(connection: Connection, { frame }: SeenFrame, streamId: number): Stream | undefined {
  let stream = connection.streams.newest(frame.vbucketOrStatus, streamId);
  while (stream && stream.opaque !== frame.opaque) stream = stream.previous;
  return stream;
}

/** The stream of a producer's message: a known one, one joined midway, or none if the message is stray. */
export function streamFor(
  { model, announce }: Tracking,
  connection: Connection,
  seen: SeenFrame,
  message: Message,
  streamId: number,
): Stream | undefined {
  const stream = findStream(connection, seen, streamId);
  if (stream && (stream.phase === "open" || advance(stream, "data"))) return stream;
  const certain = connection.wholeSession || (stream?.historyKnown ?? false);
  if (!certain)
    return beginStream(model, model.subscription(connection, seen.frame.vbucketOrStatus, streamId), null, seen);
  announce("strayMessage", { connection, seen, name: message.name, streamId, stream });
  return undefined;
}

export function trackStreamEnd(stream: Stream, seen: SeenFrame, reason: string): void {
  advance(stream, "end");
  stream.endReason = reason;
  stream.endTime = seen.time;
  stream.endFrame = seen.number;
}
