// Where a consumer could resume.
import type { U64 } from "../../../dissectors/integers.ts";
import type { Stream } from "../model/stream.ts";

export interface ResumePoint {
  uuid: bigint | null;
  start: U64;
  snapStart: U64;
  snapEnd: U64;
}

/** The arguments of a Stream Request that a server would accept, and that would miss nothing. */
export function resumePoint(stream: Stream): ResumePoint | null {
  const { request, snapshot, lastSeqno } = stream;
  const uuid = stream.failoverLog[0]?.uuid ?? null;
  // Items in key order give no position until the last has come.
  if (lastSeqno === null || (snapshot?.kind === "oso" && !snapshot.closed)) {
    return request && { uuid, start: request.start, snapStart: request.snapStart, snapEnd: request.snapEnd };
  }
  if (!stream.snapshotKnown) return null;
  const inside = snapshot?.ranged && stream.midSnapshot && lastSeqno >= snapshot.start;
  return {
    uuid,
    start: lastSeqno,
    snapStart: inside ? snapshot.start : lastSeqno,
    snapEnd: inside ? snapshot.end : lastSeqno,
  };
}

export const describeResume = ({ uuid, start, snapStart, snapEnd }: ResumePoint): string =>
  `start ${start}, snapshot ${snapStart}-${snapEnd}${uuid === null ? "" : `, UUID ${uuid}`}`;

export const resumeJson = (point: ResumePoint | null) =>
  point && {
    vbucket_uuid: point.uuid?.toString() ?? null,
    start_seqno: String(point.start),
    snap_start_seqno: String(point.snapStart),
    snap_end_seqno: String(point.snapEnd),
  };
