// Replies that carry an error.
import type { Fields, Message } from "../../../dissectors/schema.ts";
import { MAX_REFUSED_MESSAGES } from "../../base/limits.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { errorContext } from "../../wire/error-context.ts";
import type { Connection } from "../model/connection.ts";
import type { Refusal } from "../model/refusal.ts";

export function refusalOf({ frame, from, time, number }: SeenFrame, name: string, answer: Fields): Refusal {
  return { name, status: frame.vbucketOrStatus, context: errorContext(answer), from, time, frame: number };
}

export function trackRefusedMessage(
  connection: Connection,
  seen: SeenFrame,
  { name, charged }: Message,
  answer: Fields,
): void {
  const { refusedMessages } = connection;
  const stream = name === "buffer_ack" ? undefined : connection.streams.byOpaque.get(seen.frame.opaque);
  const kind = `${name}/${seen.frame.vbucketOrStatus}`;
  const key = refusedMessages.size < MAX_REFUSED_MESSAGES && charged ? `${kind}/${stream?.startFrame}` : kind;
  const refusal = refusedMessages.get(key) ?? {
    ...refusalOf(seen, name, answer),
    stream,
    count: 0,
    lastTime: seen.time,
  };
  refusedMessages.set(key, refusal);
  refusal.count++;
  refusal.lastTime = seen.time;
}
