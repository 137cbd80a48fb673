// Keeps what TCP and the timing of bytes show of the path between the ends.
import { MAX_OUTAGES } from "../../base/limits.ts";
import type { Mark, PathEvent } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import { NOTABLE_WAIT, PATH_DEAD } from "../rules/thresholds.ts";

/** Some stacks probe a shut window or an idle peer with one byte. */
const PROBE_BYTES = 1;

/** Call before the event replaces the last one. */
export function trackOutage(connection: Connection, { from, since, outage }: PathEvent): void {
  const { outages, path } = connection.endpoint(from);
  // One that was soon over is of no further use.
  if (path?.state === "resending" && since > path.since && since - path.since < PATH_DEAD) outages.delete(path.since);
  if (outage) outages.set(since, outage);
  if (outages.size > MAX_OUTAGES) outages.delete(Math.min(...outages.keys()));
}

export function trackPathMark(connection: Connection, mark: Mark): void {
  if (mark.kind === "forged-reset" && connection.closed?.how === "rst") connection.forgedReset = mark;
  if (mark.kind !== "resent" || mark.bytes <= PROBE_BYTES) return;
  const sender = connection.endpoint(mark.from);
  if (!sender.path && mark.waited > (sender.unanswered?.waited ?? 0)) sender.unanswered = mark;
}

/** Call before bytes that came at this time are counted. */
export function trackLull({ fromClient, fromServer, open, lull }: Connection, time: number): void {
  const length = time - Math.max(open.time, fromClient.lastByteTime, fromServer.lastByteTime);
  if (length < NOTABLE_WAIT) return;
  lull.length = length;
  lull.until = time;
  lull.longest = Math.max(lull.longest, length);
}
