// Applies what a data node's log says. Where frames show a connection, only the node's reasons are added to it.
import { Magic, Op, Status } from "../../../dissectors/codes.ts";
import { Frame, HEADER_BYTES } from "../../../dissectors/frame.ts";
import { MAX_U64, toU64, type U64 } from "../../../dissectors/integers.ts";
import { NO_CONTEXT } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Mark } from "../../wire/events.ts";
import { isAmong, TESTIMONIES } from "../../wire/node-statements.ts";
import { NODE_LOG } from "../../wire/sources.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { Stream, StreamRequest } from "../model/stream.ts";
import { trackStreamRequest } from "./requests.ts";
import { beginStream, trackStreamEnd } from "./streams.ts";
import { joinLeg, trackLaterState } from "./takeovers.ts";
import type { Tracking } from "./tracking.ts";

type Said = Mark<"node-said">;

const u64 = (digits: string | undefined): U64 | null => (digits === undefined ? null : toU64(BigInt(digits)));

/** The reply that the line stands for. It has no number, and is neither counted nor shown. */
function replyIn({ time, vbucket }: Said, { id, producer }: Connection, status: number = Status.success): SeenFrame {
  const header = Buffer.alloc(HEADER_BYTES);
  header.set([Magic.response, Op.stream_request]);
  header.writeUInt16BE(status, 6);
  header.writeUInt32BE(vbucket ?? 0, 12);
  return { frame: Frame.of(header), number: 0, time, connection: id, from: producer ?? "server", context: NO_CONTEXT };
}

function requestIn({ time, figures }: Said, vbucket: number): StreamRequest {
  const start = u64(figures.start) ?? 0;
  return {
    time,
    frame: 0,
    vbucket,
    streamId: Number(figures.sid ?? 0) & 0xffff,
    flags: Number(figures.flags ?? 0),
    start,
    end: u64(figures.end) ?? MAX_U64,
    uuid: BigInt(figures.uuid ?? 0),
    snapStart: u64(figures.snapStart) ?? start,
    snapEnd: u64(figures.snapEnd) ?? start,
    group: null,
    filter: null,
    purgeSeqno: null,
  };
}

/** The stream may have begun before the log. */
function streamIn(model: Model, connection: Connection, said: Said, { vbucket, streamId }: StreamRequest): Stream {
  return (
    connection.streams.newest(vbucket, streamId) ??
    beginStream(model, model.subscription(connection, vbucket, streamId), null, replyIn(said, connection))
  );
}

/** A source logs that it went dead, and a destination that it became pending. Each then logs the end of the move. */
function trackMove(model: Model, stream: Stream, { about, detail, time }: Said): void {
  const moment = { time, frame: 0, items: 0 };
  const source = stream.connection.producer === "server";
  const midway = about === "state" && detail === (source ? "dead" : "pending");
  const done = source ? about === "handed-over" : detail === "active";
  if (stream.live && (midway || done)) {
    const leg = stream.takeover ?? (about === "handed-over" ? joinLeg(model, stream, moment) : null);
    if (leg) leg[midway ? "pendingAnswered" : "activeAnswered"] ??= moment;
  } else if (about === "state")
    trackLaterState(model, stream.connection, stream.vbucket, detail, { ...moment, exact: true });
}

function trackStep(tracking: Tracking, connection: Connection, said: Said, vbucket: number): void {
  const { model } = tracking;
  const { about, detail, figures, time } = said;
  const request = requestIn(said, vbucket);
  if (about === "stream" && figures.start) {
    trackStreamRequest(tracking, connection, request)(replyIn(said, connection), {});
    // A log may have been filtered, so a line that is missing proves nothing.
    connection.streams.newest(vbucket, request.streamId)?.forgetHistory();
  } else if (about === "rollback" && figures.start && figures.rollback) {
    const answer = { rollback_seqno: BigInt(figures.rollback) };
    trackStreamRequest(tracking, connection, request)(replyIn(said, connection, Status.rollback), answer);
  } else if (about === "backfill") {
    const numbers = { items: u64(figures.items), seqno: u64(figures.seqno) };
    connection.journal.note({ kind: "backfill" }, { time, vbucket, streamId: request.streamId, numbers });
  } else if (about === "state" || about === "handed-over") {
    // A state changes for other reasons too, so it never reveals a stream.
    const stream =
      about === "state" ? connection.streams.newest(vbucket, 0) : streamIn(model, connection, said, request);
    if (stream) trackMove(model, stream, said);
  } else if (about === "end") {
    const stream = streamIn(model, connection, said, request);
    // A replica logs an end twice: as it asks for it, and as it gets it.
    if (stream.endReason !== null) return;
    trackStreamEnd(stream, replyIn(said, connection), detail);
    if (detail !== "closed") return;
    stream.closedByClient = true;
    connection.streams.noteCloseAsked(stream, time);
  }
}

export function trackNodeStatement(tracking: Tracking, said: Said): void {
  const { model } = tracking;
  const { about, node, time, vbucket, words, figures } = said;
  const connection = model.connections.get(said.connection ?? 0);
  model.loggedNodes.add(node);
  if (connection) for (const counter of [model, connection]) counter.loggedLines++;
  if (about === "last-line" && model.connections.size === 0) model.seenIn = NODE_LOG;
  if (connection && !connection.shows.frames && vbucket !== null) trackStep(tracking, connection, said, vbucket);
  if (!isAmong(TESTIMONIES, about) || (said.connection !== null && !connection)) return;
  model.startTime = Math.min(model.startTime ?? time, time);
  const { testimony, journal } = connection ?? model;
  const numbers = {
    seqno: u64(figures.seqno),
    rollback: u64(figures.rollback),
    total: u64(figures.age),
    length: u64(figures.full),
    idle: u64(figures.empty),
  };
  const fact = { kind: "said", about, node, says: words.replace(/\d+/g, "#") } as const;
  const entry = journal.note(fact, { time, vbucket, numbers });
  entry.says ??= words;
  testimony.add(said, entry);
}
