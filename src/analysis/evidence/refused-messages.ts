// Which refused messages are faults, and which have an excuse.
import { Status } from "../../../dissectors/codes.ts";
import type { Connection } from "../model/connection.ts";
import type { RefusedMessage } from "../model/refusal.ts";
import type { Stream } from "../model/stream.ts";
import { IN_FLIGHT, REFUSALS_PERSIST } from "../rules/thresholds.ts";
import { leftInOrder } from "./closing.ts";

/** What a consumer answers when it has no such stream, as just after one was closed under it. */
const NO_SUCH_STREAM: number[] = [
  Status.not_found,
  Status.exists,
  Status.not_my_vbucket,
  Status.stream_not_found,
  Status.opaque_no_match,
];

export const disownsStream = ({ status }: RefusedMessage): boolean => NO_SUCH_STREAM.includes(status);

/** When the stream was first told to stop, on either leg, or its connection was shut down. */
function stopTime(stream: Stream): number {
  const { connection, opaque } = stream;
  const twin = connection.peer?.streams.byOpaque.get(opaque);
  const stops = [stream, twin].flatMap((leg) => (leg ? [leg.closeAsked, leg.endTime, leg.supersededAt?.time] : []));
  const shutDown = leftInOrder(connection) ? connection.closed?.time : null;
  return Math.min(...[...stops, shutDown].map((time) => time ?? Number.POSITIVE_INFINITY));
}

/** "undecided" while a close that would explain it may yet come, or may have come out of view. */
export function judgeRefusedMessage(
  connection: Connection,
  refusal: RefusedMessage,
  now: number,
): "excused" | "undecided" | "fault" {
  const { name, status, stream, time, lastTime } = refusal;
  // This status only asks the producer to stop the transfer.
  if (name === "cache_transfer" && status === Status.no_memory) return "excused";
  if (!disownsStream(refusal)) return "fault";
  // An acknowledgement may cross the end of its stream, and harms nothing if it does.
  if (refusal.from === connection.producer || (stream && stopTime(stream) < time + IN_FLIGHT)) return "excused";
  if (!stream?.historyKnown) return lastTime - time > REFUSALS_PERSIST && stream ? "fault" : "undecided";
  return connection.closed || now - time >= IN_FLIGHT ? "fault" : "undecided";
}
