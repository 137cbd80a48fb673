// Reading a Stream Request, and what a producer requires of one.
import { Status, StreamFlag } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { requestedRange } from "../../../dissectors/hot-fields.ts";
import { MAX_U64, toU64 } from "../../../dissectors/integers.ts";
import { listOf, numberOf, textOf } from "../../../dissectors/schema.ts";
import type { Connection } from "../model/connection.ts";
import type { BrokenRule } from "../model/refusal.ts";
import type { StreamRequest } from "../model/stream.ts";

/** `fields` holds the keys of its JSON, and `key` is the draft's group name. */
export function readStreamRequest(
  { frame, fields, key }: Pick<Dissection, "frame" | "fields" | "key">,
  time = 0,
  number = 0,
): StreamRequest {
  const { flags, start, end, uuid, snapStart, snapEnd } = requestedRange(frame);
  const collections =
    fields.collections === undefined ? null : `collections ${listOf(fields.collections).map(textOf).join(", ")}`;
  const filter = fields.scope === undefined ? collections : `scope ${textOf(fields.scope)}`;
  const streamId = numberOf(fields.sid) & 0xffff;
  return {
    time,
    frame: number,
    vbucket: frame.vbucketOrStatus,
    streamId,
    flags,
    start,
    end,
    uuid,
    snapStart,
    snapEnd,
    group: key,
    filter,
    purgeSeqno: /^\d{1,20}$/.test(textOf(fields.purge_seqno)) ? toU64(BigInt(textOf(fields.purge_seqno))) : null,
  };
}

/**
 * The inequality that a request breaks, with its numbers. Under `from_latest` the start is the node's high seqno,
 * so only the `status` of the reply shows that it was above the end.
 */
export function rangeFault(
  { flags, start, end, snapStart, snapEnd }: StreamRequest,
  status?: number,
): BrokenRule | null {
  if (flags & StreamFlag.from_latest)
    return status === Status.range_error && end < MAX_U64
      ? { rule: "start <= end", text: `from_latest starts at the high seqno, and that is above end ${end}` }
      : null;
  if (start > end) return { rule: "start <= end", text: `start ${start} is above end ${end}` };
  if (start < snapStart)
    return {
      rule: "snap_start <= start",
      text: `start ${start} is below snap_start ${snapStart} (snapshot ${snapStart}-${snapEnd})`,
    };
  return start > snapEnd
    ? {
        rule: "start <= snap_end",
        text: `start ${start} is above snap_end ${snapEnd} (snapshot ${snapStart}-${snapEnd})`,
      }
    : null;
}

export function streamIdFault(connection: Connection, streamId: number): BrokenRule | null {
  const on = connection.handshake.enabled("enable_stream_id");
  if (!connection.wholeSession || on === (streamId !== 0)) return null;
  return {
    rule: "the stream-ID rule",
    text: on
      ? "stream IDs are on, but it has no valid ID (IDs start at 1)"
      : `it has stream ID ${streamId}, but stream IDs are off`,
  };
}

/** The flags under which the producer chooses the end. */
export const END_REPLACED = StreamFlag.takeover | StreamFlag.disk_only | StreamFlag.to_latest;

export const requestFault = (connection: Connection, request: StreamRequest, status?: number): BrokenRule | null =>
  rangeFault(request, status) ?? streamIdFault(connection, request.streamId);
