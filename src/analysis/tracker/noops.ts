// Noop round trips, their order, and the one that is never answered.
import { hex } from "../../../dissectors/integers.ts";
import { counted, duration, millis } from "../../text/words.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { FindingLog } from "../finding-log.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { NOOP_UNANSWERED, NOOP_UNANSWERED_AT_CLOSE } from "../thresholds.ts";
import { describeClose } from "./closing.ts";

export function trackNoop(connection: Connection, seen: SeenFrame): void {
  const { time, number, frame } = seen;
  if (connection.noop?.binding) {
    connection.raise(
      "noop-order",
      seen,
      `The producer of ${connection.label} sent a noop while the one in frame ${connection.noop.frame} was unanswered.`,
      { cause: "second", vbucket: null },
    );
  }
  connection.noop = { time, frame: number, opaque: frame.opaque, binding: connection.heardBoth };
}

export function trackNoopReply(model: Model, connection: Connection, seen: SeenFrame): void {
  const { time, frame } = seen;
  const asked = connection.noop;
  if (asked?.opaque === frame.opaque) {
    if (time - asked.time >= NOOP_UNANSWERED)
      raiseUnanswered(connection, model.log, time, "The answer came in the end.");
    connection.noopRoundTrips.add(time - asked.time);
  } else if (asked?.binding || connection.wholeSession) {
    const expected = asked ? `the noop had ${hex(asked.opaque, 8)}` : "no noop was outstanding";
    connection.raise(
      "noop-order",
      seen,
      `A noop reply on ${connection.label} has opaque ${hex(frame.opaque, 8)}, but ${expected}. The producer disconnects on this.`,
      { cause: "opaque" },
    );
  }
  connection.noop = null;
}

/** Whether the producer hung up on a noop that it had waited for. */
export function closedOnNoop({ noop, closed, producer }: Connection): boolean {
  return (
    noop?.binding === true &&
    closed?.from === producer &&
    closed.how !== "unseen" &&
    closed.time - noop.time >= NOOP_UNANSWERED_AT_CLOSE
  );
}

export function reportUnansweredNoop(connection: Connection, log: FindingLog, now: number): void {
  const until = connection.until(now);
  if (!connection.noop?.binding || (until - connection.noop.time < NOOP_UNANSWERED && !closedOnNoop(connection)))
    return;
  raiseUnanswered(
    connection,
    log,
    until,
    describeClose(connection) ?? "It is still unanswered, and the producer will disconnect.",
  );
}

function raiseUnanswered(connection: Connection, log: FindingLog, until: number, outcome: string): void {
  const { noop, closed } = connection;
  if (!noop) return;
  const waited = until - noop.time;
  const before = counted(connection.noopRoundTrips.count, "noop");
  const message = `The consumer of ${connection.label} left a noop unanswered for ${duration(waited)}, having answered ${before}. ${outcome} Check whether the consumer's reading thread was blocked or paused.`;
  const details = { duration_ms: millis(waited), closed_by: closed?.from ?? null, closed_with: closed?.how ?? null };
  connection.raiseOnOpenStreams(log, {
    code: "noop-unanswered",
    time: noop.time,
    frames: [noop.frame],
    weight: waited,
    message,
    details,
  });
}
