// A producer that sends noops owes a sign of life every few intervals.
import { NEVER } from "../../../wire/events.ts";
import type { Connection } from "../../model/connection.ts";
import { SHORTEST_SILENCE, SILENT_INTERVALS, UNPROVEN_SILENCE } from "../../rules/thresholds.ts";
import { defineRow } from "./row.ts";

/** When the producer last showed that it was there, or was last excused from doing so. */
export function lastSignOfLife(connection: Connection): number {
  const { producer, open, noops, coverage } = connection;
  const { lastByteTime, pathStopped } = connection.endpoint(producer ?? "server");
  return Math.max(open.time, lastByteTime, pathStopped, noops.lastActivity, coverage.lastLoss);
}

/** Nothing would tell this connection's silence from its death. */
export function silentWithoutNoops(connection: Connection, now: number): boolean {
  const { closed, flow, noopInterval, dialect } = connection;
  if (closed || flow.full || connection.feedPath !== "clear" || noopInterval || dialect === "upr-draft") return false;
  return now - lastSignOfLife(connection) >= UNPROVEN_SILENCE && connection.openStreams.length > 0;
}

export const livenessRow = defineRow({
  kind: "liveness",
  remembered: true,
  find(connection) {
    const { producer: debtor, noopInterval, producerLeg, streams, noops } = connection;
    // It sends no second noop while one is unanswered, and early servers send none before the first stream.
    if (
      !debtor ||
      !noopInterval ||
      connection.noops.unanswered ||
      producerLeg.noops.unanswered ||
      (streams.size === 0 && noops.lastSent === NEVER)
    )
      return [];
    const { micros: interval, inferred } = noopInterval;
    const limit = Math.max(SHORTEST_SILENCE, SILENT_INTERVALS * interval);
    const frame = connection.endpoint(debtor).lastFrame;
    return [{ debtor, since: lastSignOfLife(connection), frame, limit, facts: { interval, inferred } }];
  },
});
