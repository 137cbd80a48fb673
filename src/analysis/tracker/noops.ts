// Noops and their round trips.
import { Op } from "../../../dissectors/codes.ts";
import type { Message } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { otherSide } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Tracking } from "./tracking.ts";

const RESET_IDLE_TIMER = new Set(["stream_request", "close_stream", "control", "buffer_ack"]);

/** A frame from the consumer. */
export function trackIdleTimer({ noops }: Connection, { frame, time }: SeenFrame, { name }: Message): void {
  if (frame.isResponse || RESET_IDLE_TIMER.has(name)) noops.lastTimerReset = time;
}

export function trackNoop({ announce }: Tracking, connection: Connection, seen: SeenFrame): void {
  announce("noop", { connection, seen });
  if (connection.noops.lastSent > connection.coverage.lastLoss)
    connection.noops.gaps = [...connection.noops.gaps.slice(-1), seen.time - connection.noops.lastSent];
  connection.noops.lastSent = seen.time;
  if (connection.flow.audit.running) connection.flow.audit.note(Op.noop, 0, 0);
  connection.noops.unanswered = {
    time: seen.time,
    frame: seen.number,
    opaque: seen.frame.opaque,
    binding: connection.hears(otherSide(seen.from), seen.time),
  };
}

export function trackNoopReply({ announce }: Tracking, connection: Connection, seen: SeenFrame): void {
  announce("noopReply", { connection, seen });
  if (connection.noops.unanswered?.opaque === seen.frame.opaque)
    connection.noops.roundTrips.add(seen.time - connection.noops.unanswered.time);
  connection.noops.unanswered = null;
  connection.noops.lastActivity = seen.time;
}
