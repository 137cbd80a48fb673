// Snapshot boundaries: markers, OSO pairs and the draft's start and end.
import { MarkerFlag } from "../../../dissectors/codes.ts";
import type { Frame } from "../../../dissectors/frame.ts";
import {
  markerEnd,
  markerFlags,
  markerHighPrepared,
  markerMaxVisible,
  markerPurgeSeqno,
  markerStart,
  markerVersion,
} from "../../../dissectors/hot-fields.ts";
import { maxU64, type U64 } from "../../../dissectors/integers.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Model } from "../model/model.ts";
import { currentSnapshot } from "../model/snapshot-log.ts";
import type { SnapshotKind, Stream } from "../model/stream.ts";

function beginSnapshot(
  model: Model,
  stream: Stream,
  { time, number }: SeenFrame,
  kind: SnapshotKind,
  start: U64 = 0,
  end: U64 = 0,
  flags = 0,
): void {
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
  stream.snapshotKnown = true;
  stream.snapshots++;
  stream.lastTime = time;
}

/** What is wrong with a marker taken by itself. */
function markerFault(stream: Stream, frame: Frame, start: U64, end: U64, flags: number): string | null {
  const disk = (flags & MarkerFlag.disk) !== 0;
  const version = markerVersion(frame);
  if (start > end) return "starts above its end";
  if (disk === ((flags & MarkerFlag.memory) !== 0)) return "must have exactly one of the memory and disk flags";
  if (version === null) {
    const { connection } = stream;
    const syncReplication =
      disk &&
      connection.wholeSession &&
      connection.enabled("enable_sync_writes") &&
      connection.controls.has("consumer_name");
    return syncReplication ? "is a version 1 disk marker, but sync replication needs version 2" : null;
  }
  if (markerMaxVisible(frame) > end) return "has a max visible seqno above its end";
  if (disk && version === 2 && markerPurgeSeqno(frame) > end) return "has a purge seqno above its end";
  return disk && version === 2 && markerHighPrepared(frame) > end ? "has a high prepared seqno above its end" : null;
}

function checkOrder(model: Model, stream: Stream, seen: SeenFrame, start: U64, end: U64, flags: number): void {
  const { connection, snapshot: last, vbucket } = stream;
  const about = (): string => `Snapshot ${start}-${end} of vBucket ${vbucket}`;
  if (last?.kind === "oso" && !last.closed)
    connection.raise("oso-order", seen, `${about()} began inside an OSO snapshot that had not ended.`, {
      cause: "marker",
    });
  // History replays seqnos that the scan before it has covered.
  const history = (flags & MarkerFlag.history) !== 0;
  if (history && last?.kind === "oso") stream.position = stream.request?.start ?? 0;
  if (end < stream.position) {
    connection.raise(
      "snapshot-order",
      seen,
      `${about()} lies wholly behind seqno ${stream.position}, which the stream had reached.`,
      { cause: "behind" },
    );
    return;
  }
  if (!last?.ranged || (history && last.kind === "disk" && end === last.end)) return;
  if (end <= last.end || start < last.start) {
    connection.raise(
      "snapshot-order",
      seen,
      `${about()} follows ${last.start}-${last.end}. Ends must rise and starts must not fall.`,
      { cause: "order" },
    );
  } else if (start <= last.end) {
    const state = model.facts.of(connection, vbucket).state ?? "active";
    const message = `${about()} overlaps ${last.start}-${last.end}. That is legal from a replica, but not from an active vBucket; check which the source is.`;
    connection.raise("snapshot-overlap", seen, message, { severity: state === "active" ? "warning" : "note" });
  }
}

export function trackMarker(model: Model, stream: Stream, seen: SeenFrame): void {
  const { frame } = seen;
  const start = markerStart(frame);
  const end = markerEnd(frame);
  const flags = markerFlags(frame);
  const fault = markerFault(stream, frame, start, end, flags);
  if (fault)
    stream.connection.raise(
      "marker-invalid",
      seen,
      `The marker ${start}-${end} of vBucket ${stream.vbucket} ${fault}.`,
      { cause: fault },
    );
  else if (stream.snapshotKnown) checkOrder(model, stream, seen, start, end, flags);
  beginSnapshot(model, stream, seen, flags & MarkerFlag.disk ? "disk" : "memory", start, end, flags);
  // No item could be inside a backwards range, and blaming each would hide the cause.
  if (start > end) stream.snapshotKnown = false;
}

function osoStartFault({ request, snapshot, snapshots }: Stream, collections: boolean | null): string | null {
  if (snapshot?.kind === "oso" && !snapshot.closed) return "began inside another";
  if (snapshots > 0 || request?.start !== 0) return "is allowed only as a stream's first backfill, from seqno 0";
  return collections && request.filter === null
    ? "is allowed only on a filtered stream, or one without collections"
    : null;
}

/** The start or end of a snapshot that has no range. */
export function trackBoundary(
  model: Model,
  stream: Stream,
  seen: SeenFrame,
  kind: "oso" | "draft",
  starts: boolean,
): void {
  const { snapshot } = stream;
  const open = snapshot?.kind === kind && !snapshot.closed;
  const startFault =
    kind === "oso" ? osoStartFault(stream, seen.context.collections) : open ? "began inside another" : null;
  const fault = starts ? startFault : open ? null : "ended without having begun";
  if (fault && stream.historyKnown) {
    const [code, what] =
      kind === "oso" ? (["oso-order", "An OSO snapshot"] as const) : (["snapshot-order", "A snapshot"] as const);
    stream.connection.raise(code, seen, `${what} of vBucket ${stream.vbucket} ${fault}.`, { cause: fault });
  }
  if (starts) {
    beginSnapshot(model, stream, seen, kind);
  } else if (open) {
    snapshot.closed = true;
    stream.lastTime = seen.time;
    if (stream.snapshotKnown) stream.position = maxU64(stream.position, stream.highest);
  }
}
