// A whole input in memory, analysed, with each producer message assigned to its stream.
import { messageOf } from "../../dissectors/catalog.ts";
import type { DecodeOverrides } from "../../dissectors/context-tracker.ts";
import { Frame } from "../../dissectors/frame.ts";
import { streamIdOf } from "../../dissectors/parts/framing-extras.ts";
import type { DecodeContext, Message } from "../../dissectors/schema.ts";
import { Analysis } from "../analysis/analysis.ts";
import { hiddenByTls } from "../analysis/evidence/other-traffic.ts";
import { firstBucket } from "../analysis/evidence/reenactable.ts";
import type { Connection } from "../analysis/model/connection.ts";
import type { Stream } from "../analysis/model/stream.ts";
import { UserError } from "../base/errors.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import { kept, type WireEvent } from "../wire/events.ts";

export interface RecordedFrame extends SeenFrame {
  context: DecodeContext;
  message: Message | undefined;
  stream: Stream | undefined;
}

export interface RecordedSession {
  analysis: Analysis;
  /** The one that is served to a client. */
  bucket: string;
  frames: Map<Connection, RecordedFrame[]>;
}

function assignStreams(connection: Connection, frames: RecordedFrame[]): void {
  const streams = new Map<string, Stream[]>();
  for (const stream of connection.streams) {
    const key = `${stream.vbucket}/${stream.streamId}/${stream.opaque}`;
    streams.set(key, [...(streams.get(key) ?? []), stream]);
  }
  // After a late join, what the connection revealed in the end holds for its first frames too.
  const collections = frames.at(-1)?.context.collections ?? null;
  for (const recorded of frames) {
    const { frame, message, number, context } = recorded;
    if (context.collections === null && collections !== null) recorded.context = { ...context, collections };
    if (
      message?.from !== "producer" ||
      message.name === "noop" ||
      frame.isResponse ||
      recorded.from !== connection.producer
    )
      continue;
    recorded.stream = streams
      .get(`${frame.vbucketOrStatus}/${streamIdOf(frame)}/${frame.opaque}`)
      ?.findLast((stream) => stream.startFrame <= number);
  }
}

export async function loadSession(
  batches: AsyncIterable<WireEvent[]>,
  overrides: DecodeOverrides = {},
): Promise<RecordedSession> {
  const byId = new Map<number, RecordedFrame[]>();
  const add = ({ frame, number, time, connection, from, context }: SeenFrame): void => {
    const frames = byId.get(connection) ?? [];
    byId.set(connection, frames);
    const own = new Frame().load(frame.bytes, frame.start, frame.end);
    frames.push({
      frame: own,
      number,
      time,
      connection,
      from,
      context,
      message: messageOf(frame, context),
      stream: undefined,
    });
  };
  const analysis = new Analysis(overrides, { add });
  for await (const events of batches) for (const event of events) analysis.push(kept(event));
  if (analysis.model.sawLog)
    throw new UserError("a log holds no items, so it cannot be replayed; give a capture or a recording of one");
  if (!analysis.model.sawDcp && hiddenByTls(analysis.model))
    throw new UserError(
      "TLS hides the input, so no DCP stream can be read; give --keylog FILE, or see dcpscope report",
    );
  const frames = new Map(analysis.connections.map((connection) => [connection, byId.get(connection.id) ?? []]));
  for (const [connection, own] of frames) assignStreams(connection, own);
  return { analysis, bucket: firstBucket(analysis.model), frames };
}

export function framesByStream(frames: Iterable<RecordedFrame[]>): Map<Stream, RecordedFrame[]> {
  const byStream = new Map<Stream, RecordedFrame[]>();
  for (const own of frames) {
    for (const recorded of own) {
      if (!recorded.stream) continue;
      if (!byStream.get(recorded.stream)?.push(recorded)) byStream.set(recorded.stream, [recorded]);
    }
  }
  return byStream;
}
