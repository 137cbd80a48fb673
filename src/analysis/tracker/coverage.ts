// What the observer could not see, and its own remarks.

import type { Unparsed } from "../../../dissectors/framing/frame-parser.ts";
import type { GapEvent, MarkEvent, Side } from "../../wire/events.ts";
import { sniffForeign } from "../../wire/foreign.ts";
import type { Connection } from "../model/connection.ts";
import type { Tracking } from "./tracking.ts";

/** Suspends the checks that need an unbroken history. */
export function loseHistory(connection: Connection): void {
  connection.intact = false;
  connection.noop = null;
  connection.flow.full = null;
  for (const stream of connection.streams) stream.forgetHistory();
}

export function trackGap({ coverage, fromClient, fromServer }: Connection, { cause, length, time }: GapEvent): void {
  const frame = Math.max(fromClient.lastFrame, fromServer.lastFrame);
  const tally = coverage.gaps.get(cause) ?? { count: 0, bytes: 0, exact: true, time, frame };
  coverage.gaps.set(cause, tally);
  tally.count++;
  tally.bytes += length ?? 0;
  tally.exact &&= length !== null;
  coverage.cutFrame = null;
}

export function trackUnparsed(connection: Connection, from: Side, bytes: Buffer, why: Unparsed, time: number): void {
  const { coverage } = connection;
  connection.unparsedBytes += bytes.length;
  if (connection.frames === 0) connection.foreign ??= sniffForeign(bytes);
  if (why === "head") coverage.cutFrame = { from, bytes: bytes.length, time };
  else if (why === "fragment" && coverage.gaps.size === 0) coverage.skippedAtStart += bytes.length;
}

export function trackMark({ model, announce }: Tracking, mark: MarkEvent, frame: number): void {
  const { kind, time, text, connection, vbucket } = mark;
  if (kind === "listening") model.facts.proxyAddresses.add(text);
  if (kind === "end") model.finished = true;
  for (const subscription of kind === "fault" ? model.subscriptions.values() : []) {
    if (subscription.connection.id === connection && (vbucket ?? subscription.vbucket) === subscription.vbucket)
      subscription.addMark({ kind: "fault", time, frame, text });
  }
  announce("mark", { ...mark, frame });
}
