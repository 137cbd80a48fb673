// A whole input in memory, analysed, with each producer message assigned to its stream.

import { messageOf } from "../../dissectors/catalog.ts";
import type { DecodeOverrides } from "../../dissectors/context-tracker.ts";
import { streamIdOf } from "../../dissectors/parts/framing-extras.ts";
import { Analysis } from "../analysis/analysis.ts";
import { hiddenByTls } from "../analysis/evidence/other-traffic.ts";
import { firstBucket } from "../analysis/evidence/reenactable.ts";
import type { Connection } from "../analysis/model/connection.ts";
import type { Model } from "../analysis/model/model.ts";
import type { Stream } from "../analysis/model/stream.ts";
import { groupBy } from "../base/collections.ts";
import { UserError } from "../base/errors.ts";
import { firstIndex } from "../base/search.ts";
import { Column, type Series } from "../base/series.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import type { WireEvent } from "../wire/events.ts";
import { sourceOf } from "../wire/sources.ts";
import { type RecordedFrame, RecordedFrames } from "./recorded-frames.ts";

export type FramesByStream = Map<Stream, Series<RecordedFrame>>;

export interface RecordedSession {
  analysis: Analysis;
  /** The one that is served to a client. */
  bucket: string;
  store: RecordedFrames;
  frames: Map<Connection, Series<RecordedFrame>>;
  byStream: FramesByStream;
}

function assignStreams({ store, frames, byStream }: RecordedSession, connection: Connection, numbers: Column): void {
  const members = [...connection.streams].map((stream, index) => ({ stream, place: index + 1, own: new Column() }));
  const byKey = groupBy(members, ({ stream }) => `${stream.vbucket}/${stream.streamId}/${stream.opaque}`);
  /** For each frame, its stream's place among the members, or 0. */
  const places = new Uint32Array(numbers.length);
  if (numbers.length > 0)
    store.collections.set(connection.id, store.peek(numbers.get(numbers.length - 1)).context.collections);
  for (let index = 0; index < numbers.length; index++) {
    const { frame, context, from, number } = store.peek(numbers.get(index));
    const message = messageOf(frame, context);
    if (message?.from !== "producer" || message.name === "noop" || frame.isResponse || from !== connection.producer)
      continue;
    const alike = byKey.get(`${frame.vbucketOrStatus}/${streamIdOf(frame)}/${frame.opaque}`) ?? [];
    const member = alike[firstIndex(alike.length, (at) => (alike[at]?.stream.startFrame ?? 0) > number) - 1];
    if (!member) continue;
    places[index] = member.place;
    member.own.push(number);
  }
  const streamAt = (index: number): Stream | undefined => members[(places[index] ?? 0) - 1]?.stream;
  frames.set(connection, store.readAll(numbers, streamAt));
  // In the order of their first frames.
  for (const { stream, own } of members.filter(({ own }) => own.length > 0).sort((a, b) => a.own.get(0) - b.own.get(0)))
    byStream.set(
      stream,
      store.readAll(own, () => stream),
    );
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
  const store = new RecordedFrames();
  const byId = new Map<number, Column>();
  const add = (seen: SeenFrame): void => {
    const numbers = byId.get(seen.connection) ?? new Column();
    byId.set(seen.connection, numbers);
    numbers.push(seen.number);
    store.add(seen);
  };
  const analysis = new Analysis(overrides, { add, flush: () => store.flush() });
  // A log holds no items, so one that comes with a capture is passed over.
  const withoutData = new Set<number | null>();
  for await (const events of batches) {
    for (const event of events) {
      if (event.type === "open" && !sourceOf(event).shows.data) withoutData.add(event.connection);
      if (!withoutData.has(event.connection)) analysis.push(event);
    }
    if (store.log.failure !== null) throw new UserError(`cannot replay: ${store.log.failure}`);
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
  for (const connection of analysis.connections)
    assignStreams(session, connection, byId.get(connection.id) ?? new Column());
  return session;
}
