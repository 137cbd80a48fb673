// What the observer could not see, and its own remarks.

import { shippedMessage } from "../../../dissectors/catalog.ts";
import { Frame, frameLengthAt, HEADER_BYTES } from "../../../dissectors/frame.ts";
import type { Unparsed } from "../../../dissectors/framing/frame-parser.ts";
import { itemSeqno } from "../../../dissectors/hot-fields.ts";
import { faultText, type GapEvent, type Mark, type Side } from "../../wire/events.ts";
import { sniffForeign } from "../../wire/foreign.ts";
import { MANAGER_LOG } from "../../wire/sources.ts";
import type { Connection } from "../model/connection.ts";
import type { SentItem } from "../model/coverage.ts";
import { noteMark } from "./journal.ts";
import { trackNodeStatement } from "./node-log.ts";
import type { Tracking } from "./tracking.ts";

/** Suspends the checks that need an unbroken history. */
export function loseHistory(connection: Connection): void {
  connection.coverage.intact = false;
  connection.noops.unanswered = null;
  connection.flow.full = null;
  for (const stream of connection.streams) stream.forgetHistory();
}

/** A part of a recording has told the handshake. From here on, the connection is like any that was joined midway. */
export function joinAfterHandshake(connection: Connection, time: number): void {
  connection.coverage.lastLoss = time;
  for (const stream of connection.streams) stream.forgetHistory();
}

export function trackGap(connection: Connection, { cause, length, time, from }: GapEvent): void {
  const { coverage, fromClient, fromServer, journal } = connection;
  const frame = Math.max(fromClient.lastFrame, fromServer.lastFrame);
  if (cause !== "rotated")
    journal.note({ kind: "gap", by: connection.party(from) }, { time, frames: [frame], numbers: { bytes: length } });
  const tally = coverage.gaps.get(cause) ?? { count: 0, bytes: 0, exact: true, time, frame };
  coverage.gaps.set(cause, tally);
  tally.count++;
  tally.bytes += length ?? 0;
  tally.exact &&= length !== null;
  coverage.cutFrame = null;
}

function itemBegunIn(head: Buffer): SentItem | null {
  const frame = head.length >= HEADER_BYTES ? Frame.of(head) : null;
  if (!frame || frame.isResponse || !shippedMessage(frame.opcode)?.item || frame.extrasLength < 16) return null;
  return { vbucket: frame.vbucketOrStatus, seqno: itemSeqno(frame), bytes: frameLengthAt(head, 0) };
}

export function trackUnparsed(connection: Connection, from: Side, bytes: Buffer, why: Unparsed, time: number): void {
  const { coverage } = connection;
  coverage.unparsedBytes += bytes.length;
  if (connection.frames === 0) coverage.foreign ??= sniffForeign(bytes);
  if (why === "head") coverage.cutFrame = { from, bytes: bytes.length, time, item: itemBegunIn(bytes) };
  else if (why === "fragment" && coverage.gaps.size === 0) coverage.skippedAtStart += bytes.length;
}

const FAULTS_KEPT = 64;

function trackFault(connection: Connection, fault: Mark<"fault">, frame: number): void {
  const { time, vbucket } = fault;
  if (connection.faults.push(fault) > FAULTS_KEPT) connection.faults.shift();
  for (const subscription of connection.subscriptions)
    if ((vbucket ?? subscription.vbucket) === subscription.vbucket)
      subscription.addMark({ kind: "fault", time, frame, text: faultText(fault) });
}

export function trackMark(tracking: Tracking, mark: Mark, frame: number): void {
  const { model, announce } = tracking;
  const connection = model.connections.get(mark.connection ?? 0);
  if (mark.kind === "listening") model.facts.proxyAddresses.add(mark.address);
  if (mark.kind === "node-said") trackNodeStatement(tracking, mark);
  if (mark.kind === "wire-ends")
    for (const each of model.connections.values()) if (each.shows.data) each.coverage.viewEnds = mark.time;
  if (mark.kind === "log-ends" && !connection) model.seenIn = MANAGER_LOG;
  if (mark.kind === "log-ends" && connection) connection.coverage.viewEnds = mark.time;
  if (mark.kind === "log-resumes" && connection) connection.coverage.viewEnds = Number.POSITIVE_INFINITY;
  if (mark.kind === "end") model.finished = true;
  if (mark.kind === "fault" && connection) trackFault(connection, mark, frame);
  if (mark.kind === "tls-unread" && connection) {
    connection.coverage.tlsProblem = mark.problem;
    connection.coverage.foreign ??= "TLS";
  }
  noteMark(model, mark, frame);
  announce("mark", { mark, frame });
}
