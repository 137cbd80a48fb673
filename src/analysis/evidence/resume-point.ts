// The furthest that a consumer's checkpoint can be. What was sent may not have been read, so this is no place to resume from.
import type { U64 } from "../../../dissectors/integers.ts";
import type { Stream } from "../model/stream.ts";

export interface ResumePoint {
  uuid: bigint | null;
  start: U64;
  snapStart: U64;
  snapEnd: U64;
  /** A start below the producer's purge seqno is rolled back to 0, unless the request repeats that seqno. */
  purgeSeqno: U64 | null;
}

/** The checkpoint of a consumer that had handled all that was sent. */
export function resumePoint(stream: Stream): ResumePoint | null {
  if (!stream.connection.shows.data) return null;
  const { request, snapshot, lastSeqno } = stream;
  const purgeAbove = (start: U64): U64 | null =>
    start > 0 && start < (stream.purgeSeqno ?? 0) ? stream.purgeSeqno : null;
  const uuid = stream.failoverLog[0]?.uuid ?? null;
  // Items in key order give no position until the last has come.
  if (lastSeqno === null || (snapshot?.kind === "oso" && !snapshot.closed)) {
    return (
      request && {
        uuid,
        start: request.start,
        snapStart: request.snapStart,
        snapEnd: request.snapEnd,
        purgeSeqno: purgeAbove(request.start),
      }
    );
  }
  if (!stream.snapshotKnown) return null;
  const inside = snapshot?.ranged && stream.midSnapshot && lastSeqno >= snapshot.start;
  return {
    uuid,
    start: lastSeqno,
    snapStart: inside ? snapshot.start : lastSeqno,
    snapEnd: inside ? snapshot.end : lastSeqno,
    purgeSeqno: purgeAbove(lastSeqno),
  };
}

/** Follows "the consumer must ask again". */
export function fromOwnCheckpoint(vbucket: number, point: ResumePoint | null): string {
  const bound = point
    ? ` The consumer may not have processed all that was sent, so its checkpoint for vBucket ${vbucket} is at most seqno ${point.start}.`
    : "";
  const purge = point?.purgeSeqno
    ? ` The request's JSON needs "purge_seqno":"${point.purgeSeqno}", or the node rolls the request back to 0.`
    : "";
  return `from its own checkpoint.${bound}${purge}`;
}

export const describeResume = ({ uuid, start, snapStart, snapEnd, purgeSeqno }: ResumePoint): string =>
  `seqno ${start} or earlier, snapshot ${snapStart}-${snapEnd}${uuid === null ? "" : `, UUID ${uuid}`}${purgeSeqno === null ? "" : `, with "purge_seqno":"${purgeSeqno}" in the request's JSON`}`;

export const resumeJson = (point: ResumePoint | null) =>
  point && {
    vbucket_uuid: point.uuid?.toString() ?? null,
    start_seqno: String(point.start),
    snap_start_seqno: String(point.snapStart),
    snap_end_seqno: String(point.snapEnd),
    purge_seqno: point.purgeSeqno?.toString() ?? null,
  };
