// What the protocol allows of a snapshot's boundaries.

import { MarkerFlag } from "../../../dissectors/codes.ts";
import {
  markerHighPrepared,
  markerMaxVisible,
  markerPurgeSeqno,
  markerVersion,
} from "../../../dissectors/hot-fields.ts";
import type { Announcements } from "../model/announcements.ts";

type AnnouncedMarker = Announcements["marker"];

/** What is wrong with a marker taken by itself. */
export function markerFault({ connection, seen: { frame }, start, end, flags }: AnnouncedMarker): string | null {
  const disk = (flags & MarkerFlag.disk) !== 0;
  const version = markerVersion(frame);
  if (start > end) return "starts above its end";
  if (disk === ((flags & MarkerFlag.memory) !== 0)) return "must have exactly one of the memory and disk flags";
  if (version === null) {
    const needsVersion2 = disk && connection.wholeSession && connection.handshake.syncReplication;
    return needsVersion2 ? "is a version 1 disk marker, but sync replication needs version 2" : null;
  }
  if (markerMaxVisible(frame) > end) return "has a max visible seqno above its end";
  if (disk && version === 2 && markerPurgeSeqno(frame) > end) return "has a purge seqno above its end";
  return disk && version === 2 && markerHighPrepared(frame) > end ? "has a high prepared seqno above its end" : null;
}

/** Only a sound marker, on a stream whose place is known, can be out of order. */
export const isComparable = (marker: AnnouncedMarker): boolean =>
  marker.stream.snapshotKnown && markerFault(marker) === null;

/** How a marker fails to follow the snapshot before it, if it does. */
export function markerDisorder(marker: AnnouncedMarker): "behind" | "order" | "overlap" | null {
  const { stream, start, end, flags } = marker;
  const last = stream.snapshot;
  let disorder: ReturnType<typeof markerDisorder> = null;
  if (end < stream.positionFor(flags)) disorder = "behind";
  else if (!last?.ranged || (flags & MarkerFlag.history && last.kind === "disk" && end === last.end)) return null;
  else if (end <= last.end || start < last.start) disorder = "order";
  else if (start <= last.end) disorder = "overlap";
  return disorder && isComparable(marker) ? disorder : null;
}

/** Starts and ends must alternate. */
export function boundaryFault({ stream, kind, starts }: Announcements["boundary"]): string | null {
  if (starts !== stream.isInside(kind)) return null;
  return starts ? "began inside another" : "ended without having begun";
}
