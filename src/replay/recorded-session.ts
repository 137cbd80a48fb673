// A whole input in memory, analysed, with each producer message assigned to its stream.

import type { DecodeOverrides } from "../../dissectors/context-tracker.ts";
import { streamIdOf } from "../../dissectors/parts/framing-extras.ts";
import { Analysis } from "../analysis/analysis.ts";
import { hiddenByTls } from "../analysis/evidence/other-traffic.ts";
import { firstBucket } from "../analysis/evidence/reenactable.ts";
import type { Connection } from "../analysis/model/connection.ts";
import type { Model } from "../analysis/model/model.ts";
import type { Stream } from "../analysis/model/stream.ts";
import { UserError } from "../base/errors.ts";
import { Column, type Series } from "../base/series.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import type { Side, WireEvent } from "../wire/events.ts";
import { sourceOf } from "../wire/sources.ts";
import { FrameStore, type Origin, type RecordedFrame } from "./frame-store.ts";

export type FramesByStream = Map<Stream, Series<RecordedFrame>>;

export interface RecordedSession {
  analysis: Analysis;
  /** The one that is served to a client. */
  bucket: string;
  store: FrameStore;
  frames: Map<Connection, Series<RecordedFrame>>;
  byStream: FramesByStream;
}

function assignStreams(
  { store, byStream }: RecordedSession,
  connection: Connection,
  frames: Series<RecordedFrame>,
): void {
  const streams = new Map<string, Stream[]>();
  for (const stream of connection.streams) {
    const key = `${stream.vbucket}/${stream.streamId}/${stream.opaque}`;
    streams.set(key, [...(streams.get(key) ?? []), stream]);
  }
  // After a late join, what the connection revealed in the end holds for its first frames too.
  const collections = frames.at(frames.length - 1)?.context.collections ?? null;
  const assigned = new Map<Stream, { addresses: Column; origin: Origin }>();
  for (const recorded of frames) {
    const { address, frame, message, number } = recorded;
    const origin = store.originOf(address);
    if (origin.context.collections === null && collections !== null)
      origin.context = { ...origin.context, collections };
    if (
      message?.from !== "producer" ||
      message.name === "noop" ||
      frame.isResponse ||
      recorded.from !== connection.producer
    )
      continue;
    const stream = streams
      .get(`${frame.vbucketOrStatus}/${streamIdOf(frame)}/${frame.opaque}`)
      ?.findLast(({ startFrame }) => startFrame <= number);
    if (!stream) continue;
    const own = assigned.get(stream) ?? { addresses: new Column(), origin: { ...origin, stream } };
    assigned.set(stream, own);
    if (own.origin.context !== origin.context) own.origin = { ...origin, stream };
    store.setOrigin(address, own.origin);
    own.addresses.push(address);
  }
  for (const [stream, { addresses }] of assigned) byStream.set(stream, store.readAll(addresses));
}

/** The model lists past snapshots for the screens alone. It waits for enough of them to pay for the walk. */
function forgetSnapshots(model: Model): void {
  if (model.keptSnapshots <= model.streams.size) return;
  for (const { pastSnapshots } of model.streams) while (pastSnapshots.length > 0) pastSnapshots.dropOlderHalf();
  model.keptSnapshots = 0;
}

export async function loadSession(
  batches: AsyncIterable<WireEvent[]>,
  overrides: DecodeOverrides = {},
): Promise<RecordedSession> {
  const store = new FrameStore();
  const byId = new Map<number, { addresses: Column } & Partial<Record<Side, Origin>>>();
  const add = (seen: SeenFrame): void => {
    const { connection, from, context } = seen;
    const own = byId.get(connection) ?? { addresses: new Column() };
    byId.set(connection, own);
    const last = own[from];
    const origin = last?.context === context ? last : { connection, from, context, stream: undefined };
    own[from] = origin;
    own.addresses.push(store.add(seen, origin));
  };
  const analysis = new Analysis(overrides, { add });
  // A log holds no items, so one that comes with a capture is passed over.
  const withoutData = new Set<number | null>();
  for await (const events of batches) {
    for (const event of events) {
      if (event.type === "open" && !sourceOf(event).shows.data) withoutData.add(event.connection);
      if (!withoutData.has(event.connection)) analysis.push(event);
    }
    forgetSnapshots(analysis.model);
  }
  if (analysis.model.streams.size === 0 && (withoutData.size > 0 || !analysis.model.seenIn.shows.data))
    throw new UserError("a log holds no items, so it cannot be replayed; give a capture or a recording of one");
  if (!analysis.model.sawDcp && hiddenByTls(analysis.model))
    throw new UserError(
      "TLS hides the input, so no DCP stream can be read; give --keylog FILE, or see dcpscope report",
    );
  const session: RecordedSession = {
    analysis,
    bucket: firstBucket(analysis.model),
    store,
    frames: new Map(),
    byStream: new Map(),
  };
  for (const connection of analysis.connections) {
    const frames = store.readAll(byId.get(connection.id)?.addresses ?? new Column());
    session.frames.set(connection, frames);
    assignStreams(session, connection, frames);
  }
  return session;
}
