// Noops and their round trips.
import { Op } from "../../../dissectors/codes.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { otherSide } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Tracking } from "./tracking.ts";

export function trackNoop({ announce }: Tracking, connection: Connection, seen: SeenFrame): void {
  announce("noop", { connection, seen });
  if (connection.lastNoopTime > connection.lastLoss)
    connection.noopGaps = [...connection.noopGaps.slice(-1), seen.time - connection.lastNoopTime];
  connection.lastNoopTime = seen.time;
  if (connection.flow.audit.running) connection.flow.audit.note(Op.noop, 0, 0);
  connection.noop = {
    time: seen.time,
    frame: seen.number,
    opaque: seen.frame.opaque,
    binding: connection.hears(otherSide(seen.from), seen.time),
  };
}

export function trackNoopReply({ announce }: Tracking, connection: Connection, seen: SeenFrame): void {
  announce("noopReply", { connection, seen });
  if (connection.noop?.opaque === seen.frame.opaque) connection.noopRoundTrips.add(seen.time - connection.noop.time);
  connection.noop = null;
  connection.noopActivity = seen.time;
}
