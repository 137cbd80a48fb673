// Snapshot boundaries: markers, OSO pairs and the draft's start and end.

import { MarkerFlag } from "../../../dissectors/codes.ts";
import {
  markerEnd,
  markerFlags,
  markerPurgeSeqno,
  markerStart,
  markerVersion,
} from "../../../dissectors/hot-fields.ts";
import { maxU64, type U64 } from "../../../dissectors/integers.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Model } from "../model/model.ts";
import { currentSnapshot } from "../model/snapshot-log.ts";
import type { SnapshotKind, Stream } from "../model/stream.ts";
import { SNAPSHOT_BITS } from "../model/stream.ts";
import { keepMilestone } from "./items.ts";
import type { Tracking } from "./tracking.ts";

function beginSnapshot(
  model: Model,
  stream: Stream,
  { time, number }: SeenFrame,
  kind: SnapshotKind,
  start: U64 = 0,
  end: U64 = 0,
  flags = 0,
): void {
  keepMilestone(stream, time);
  const finished = model.options.timelines ? currentSnapshot(stream) : null;
  if (finished) {
    stream.pastSnapshots.push(finished);
    model.keptSnapshots++;
  }
  model.rememberedKeys -= stream.keys?.size ?? 0;
  stream.keys = null;
  const ranged = kind === "memory" || kind === "disk";
  stream.snapshot = {
    kind,
    ranged,
    start,
    end,
    flags,
    time,
    frame: number,
    itemsBefore: stream.items,
    bytesBefore: stream.bytes,
    closed: false,
  };
  if (ranged && stream.inDiskSnapshot) model.backfills.add(stream.vbucket, stream.subscription);
  stream.snapshotKnown = true;
  stream.snapshots++;
  stream.snapshotKinds |= SNAPSHOT_BITS[kind];
  stream.lastTime = time;
}

export function trackMarker({ model, announce }: Tracking, stream: Stream, seen: SeenFrame): void {
  const { frame } = seen;
  const start = markerStart(frame);
  const end = markerEnd(frame);
  const flags = markerFlags(frame);
  announce("marker", { connection: stream.connection, stream, seen, start, end, flags });
  stream.position = stream.positionFor(flags);
  if (stream.snapshots === 0) {
    stream.firstSnapshotStart = start;
    stream.firstSnapshotEnd = end;
  }
  if (flags & MarkerFlag.disk && markerVersion(frame) === 2) {
    stream.purgeSeqno = markerPurgeSeqno(frame);
    model.facts.edit(stream.connection, stream.vbucket).purge = { seqno: stream.purgeSeqno, time: seen.time };
  }
  beginSnapshot(model, stream, seen, flags & MarkerFlag.disk ? "disk" : "memory", start, end, flags);
  // No item could be inside a backwards range, and blaming each would hide the cause.
  if (start > end) stream.snapshotKnown = false;
}

/** The start or end of a snapshot that has no range. */
export function trackBoundary(
  { model, announce }: Tracking,
  stream: Stream,
  seen: SeenFrame,
  kind: "oso" | "draft",
  starts: boolean,
): void {
  announce("boundary", { connection: stream.connection, stream, seen, kind, starts });
  if (starts) {
    beginSnapshot(model, stream, seen, kind);
  } else if (stream.snapshot && stream.isInside(kind)) {
    stream.snapshot.closed = true;
    stream.lastTime = seen.time;
    if (stream.snapshotKnown) stream.position = maxU64(stream.position, stream.highest);
  }
}
