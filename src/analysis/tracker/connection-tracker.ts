// Applies one connection's frames to the model. Items and markers take a path that allocates nothing.

import { messageOf, vbucketOf } from "../../../dissectors/catalog.ts";
import { isError, Magic, Op, Status } from "../../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../../dissectors/dissect.ts";
import { encodeFrame } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import type { Unparsed } from "../../../dissectors/framing/frame-parser.ts";
import { headerProblems, MAX_DATATYPE } from "../../../dissectors/header.ts";
import { isPlainlySound, isPlainOpening } from "../../../dissectors/hot-fields.ts";
import { hex } from "../../../dissectors/integers.ts";
import { streamIdOf } from "../../../dissectors/parts/framing-extras.ts";
import type { Problem } from "../../../dissectors/reader.ts";
import { type Fields, isFields, type Message, NO_CONTEXT, numberOf } from "../../../dissectors/schema.ts";
import { type ConnectionListener, expectsProtocol, type Run, type SeenFrame } from "../../wire/decoder.ts";
import { errorContext } from "../../wire/error-context.ts";
import { type CloseEvent, type GapEvent, type Mark, otherSide, type Side } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { isOurs, noteBystander, tallyForeign } from "../model/other-traffic.ts";
import type { PendingRequest } from "../model/pending-requests.ts";
import type { Stream } from "../model/stream.ts";
import { readStreamRequest } from "../rules/requests.ts";
import { trackHighSeqnos, trackMap, trackStatistic, trackVbucketState } from "./cluster.ts";
import { joinAfterHandshake, loseHistory, trackGap, trackUnparsed } from "./coverage.ts";
import { trackDurability, trackSeqnoAcknowledged } from "./durability.ts";
import { trackBufferAck, trackCharge } from "./flow-control.ts";
import { trackControl, trackHello, trackLogin, trackOpen, trackSelectBucket, trackSender } from "./handshake.ts";
import { trackItem, trackKey, trackSeqnoAdvanced } from "./items.ts";
import { noteQuietBeforeClose, noteReply, subjectOf } from "./journal.ts";
import { trackMutations } from "./mutations.ts";
import { trackIdleTimer, trackNoop, trackNoopReply } from "./noops.ts";
import { claimPause, trackAge } from "./pace.ts";
import { trackRefusedMessage } from "./refusals.ts";
import { trackCloseStream, trackFailoverLog, trackStreamRequest } from "./requests.ts";
import { trackBoundary, trackMarker } from "./snapshots.ts";
import { findStream, streamFor, trackStreamEnd } from "./streams.ts";
import {
  trackAckMarker,
  trackStateChange,
  trackTakeoverCommand,
  trackTakeoverData,
  trackTakeoverEnd,
  trackTakeoverReply,
} from "./takeovers.ts";
import { NO_EFFECT, type OnReply, type Tracking } from "./tracking.ts";

/** Problems after which the fields cannot be believed. */
const UNREADABLE = ["extras", "body_length"];

const isStreaming = ({ family }: Message): boolean => family === "dcp" || family === "transport-draft";

const isOptional = (connection: Connection, frame: Frame, streamId: number): boolean =>
  (frame.opcode !== Op.mutation && frame.opcode !== Op.deletion) ||
  (frame.datatype & ~connection.handshake.agreedDatatypes) !== 0 ||
  (streamId !== 0 && !connection.handshake.enabled("enable_stream_id"));

export interface FrameObserver {
  add(seen: SeenFrame): void;
  /** Called after each event, whose bytes may then be reused. */
  flush?(): void;
}

export class ConnectionTracker implements ConnectionListener {
  private framesAtLastLoss = -1;
  /** How many bytes each end had been seen to send when it last lost a packet. */
  private readonly bytesAtLastLoss = { client: -1, server: -1 };
  private firstClose: CloseEvent | null = null;
  private readonly replyEffects = new WeakMap<PendingRequest, OnReply>();

  private readonly model: Model;

  constructor(
    private readonly tracking: Tracking,
    readonly connection: Connection,
    private readonly observer: FrameObserver | undefined,
  ) {
    this.model = tracking.model;
  }

  frame(seen: SeenFrame): void {
    const { connection } = this;
    const { frame, context, from } = seen;
    const message = messageOf(frame, context);
    const endpoint = connection.endpoint(from);
    const response = frame.isResponse;
    if (endpoint.frames++ === 0) endpoint.firstFrame = seen.number;
    endpoint.lastFrame = seen.number;
    endpoint.lastFrameTime = seen.time;
    endpoint.lastMessage = message;
    endpoint.lastWasResponse = response;
    this.observer?.add(seen);
    if (message && from !== connection.producer) trackIdleTimer(connection, seen, message);
    if (!message || message.lenient) this.trackNeighbour(seen, message);
    else if (!response && from === connection.producer && message.charged && isPlainlySound(frame, context.collections))
      this.trackStreamed(seen, message, null);
    else if (connection.handshake.openFlags !== null && isPlainOpening(frame)) this.trackOpening(seen, message);
    else this.trackDissected(seen, message);
  }

  mutations(bytes: Buffer, start: number, run: Run): number {
    return this.observer || this.model.options.checkKeys ? start : trackMutations(this.connection, bytes, start, run);
  }

  /** A request that a log tells of in words awaits its reply like any other, but is not counted or shown as a frame. */
  told({ kind, time, vbucket }: Mark, number: number): void {
    if (vbucket === null || (kind !== "add-stream" && kind !== "close-stream")) return;
    // The cluster manager uses the vBucket as the opaque.
    const frame = Frame.of(
      encodeFrame(kind.replace("-", "_"), { vbucket: vbucket & 0xffff, opaque: vbucket & 0xffff }),
    );
    const seen: SeenFrame = {
      frame,
      number,
      time,
      connection: this.connection.id,
      from: "client",
      context: NO_CONTEXT,
    };
    const message = messageOf(frame, NO_CONTEXT);
    if (message) this.expectReply(seen, message, this.trackRequest(seen, message, dissect(frame, NO_CONTEXT)));
  }

  unparsed(from: Side, bytes: Buffer, why: Unparsed, time: number): void {
    const { connection } = this;
    trackUnparsed(connection, from, bytes, why, time);
    // Whole frames may have been passed over in the search for a boundary.
    if (why !== "head" && connection.endpoint(from).frames > 0) this.lose(time);
  }

  broken(from: Side, problem: Problem, time: number): void {
    const { connection } = this;
    if (connection.frames === 0 && !expectsProtocol(connection.open)) return;
    this.tracking.announce("framingLost", { connection, from, problem, time });
    this.lose(time);
  }

  gap(event: GapEvent): void {
    trackGap(this.connection, event);
    if (event.cause === "lost") this.bytesAtLastLoss[event.from] = this.connection.endpoint(event.from).bytes;
    if (event.cause === "rotated") joinAfterHandshake(this.connection, event.time);
    else this.lose(event.time);
  }

  close(event: CloseEvent): void {
    const { connection } = this;
    const other = otherSide(event.from);
    // Unless its FIN follows, the other end may have closed first, in the last packets that it lost.
    const doubtful = !this.firstClose && this.bytesAtLastLoss[other] === connection.endpoint(other).bytes;
    if (this.firstClose && (event.how !== "fin" || event.from === this.firstClose.from)) return;
    if (!this.firstClose) noteQuietBeforeClose(connection, event);
    this.firstClose ??= event;
    connection.closed = doubtful ? { ...event, how: "unseen" } : this.firstClose;
  }

  end(): void {
    const { connection, model } = this;
    connection.over = true;
    if (isOurs(connection)) return;
    noteBystander(model.journal, connection, model.lastTime);
    tallyForeign(model.otherTraffic, connection);
    model.dropConnection(connection);
  }

  private lose(time: number): void {
    const { connection } = this;
    connection.coverage.lastLoss = time;
    // With no frame since the last loss there is nothing new to forget.
    if (connection.frames === this.framesAtLastLoss) return;
    this.framesAtLastLoss = connection.frames;
    loseHistory(connection);
    connection.fromClient.pending.doubt();
    connection.fromServer.pending.doubt();
  }

  private announceMalformed(seen: SeenFrame, name: string, problem: Problem): void {
    this.tracking.announce("malformed", { connection: this.connection, seen, name, problem });
  }

  /** Key-value traffic and unknown opcodes, of which only the header is judged. */
  private trackNeighbour(seen: SeenFrame, message: Message | undefined): void {
    const { frame } = seen;
    const [problem] = frame.overruns || frame.datatype > MAX_DATATYPE ? headerProblems(frame) : [];
    if (problem) this.announceMalformed(seen, message?.name ?? "frame", problem);
    if (!frame.isResponse) {
      this.connection.handshake.createdBucket ||= message?.name === "create_bucket";
      // Elsewhere such commands may be slow for reasons that are none of ours.
      if (message?.answered && this.connection.producer !== null) this.expectReply(seen, message, NO_EFFECT);
      return;
    }
    const request = this.connection.endpoint(otherSide(seen.from)).pending.take(frame);
    const name = message?.name ?? `opcode ${hex(frame.opcode, 2)}`;
    const dissection = isError(frame.vbucketOrStatus) || name === "observe_seqno" ? dissect(frame, seen.context) : null;
    noteReply(this.connection, seen, name, request, dissection?.fields ?? {});
    if (frame.opcode === Op.stat) trackStatistic(this.model, this.connection, seen);
    if (dissection) this.announceMap(seen, dissection);
  }

  private announceMap(seen: SeenFrame, { fields }: Dissection): void {
    const map = fields.cluster_map;
    if (!isFields(map)) return;
    trackMap(this.model, this.connection, seen, map);
    this.tracking.announce("clusterMap", { connection: this.connection, seen, map });
  }

  private trackOpening(seen: SeenFrame, message: Message): void {
    const { connection } = this;
    const { frame, time, number } = seen;
    if (!trackSender(this.tracking, connection, seen, message)) return;
    if (frame.isResponse) this.trackResponse(seen, message, {});
    else if (frame.opcode === Op.add_stream) this.expectReply(seen, message, NO_EFFECT);
    else
      this.expectReply(
        seen,
        message,
        trackStreamRequest(
          this.tracking,
          connection,
          readStreamRequest({ frame, fields: {}, key: null }, time, number),
        ),
      );
  }

  private trackDissected(seen: SeenFrame, message: Message): void {
    const { connection, model } = this;
    const dissection = dissect(seen.frame, seen.context);
    const { problems } = dissection;
    if (problems[0]) this.announceMalformed(seen, message.name, problems[0]);
    const unreadable = problems.some(
      ({ field }) => UNREADABLE.includes(field) || (field === "value" && message.name === "snapshot_marker"),
    );
    if (isStreaming(message) || message.family === "control-draft") model.sawDcp = true;
    if (isStreaming(message) && !unreadable) {
      connection.dialect = dissection.dialect;
      if (!trackSender(this.tracking, connection, seen, message)) return;
    }
    this.announceMap(seen, dissection);
    if (seen.frame.isResponse) {
      this.trackResponse(seen, message, dissection.fields);
    } else if (unreadable) {
      if (message.charged) trackCharge(this.tracking, connection, seen);
      if (isStreaming(message)) this.lose(seen.time);
    } else if (message.from === "producer" && message.opcode !== Op.noop) {
      this.trackStreamed(seen, message, dissection);
    } else {
      if (connection.handshake.openFlags === null) this.announceUnopened(seen, message);
      this.expectReply(seen, message, this.trackRequest(seen, message, dissection));
    }
  }

  private announceUnopened(seen: SeenFrame, message: Message): void {
    const { connection } = this;
    if (!connection.open.midstream && connection.coverage.intact)
      this.tracking.announce("unopened", { connection, seen, message });
  }

  private expectReply(seen: SeenFrame, sent: Message, onReply: OnReply | undefined): void {
    if (!onReply) return;
    const { frame, time, number } = seen;
    const request: PendingRequest = {
      name: sent.name,
      time,
      frame: number,
      vbucket: vbucketOf(frame, sent),
      streamId: frame.magic === Magic.request ? 0 : streamIdOf(frame),
      subject: subjectOf(frame),
      chargedBefore: this.connection.flow.charged,
    };
    if (onReply !== NO_EFFECT) this.replyEffects.set(request, onReply);
    if (this.connection.endpoint(seen.from).pending.add(frame, request)) return;
    this.tracking.announce("limit", { connection: this.connection, seen, of: "requests" });
    this.lose(seen.time);
  }

  /** A producer's message on a stream. `dissection` is null for the plain items and markers that need none. */
  private trackStreamed(seen: SeenFrame, message: Message, dissection: Dissection | null): void {
    const { connection, model } = this;
    const { frame } = seen;
    const streamId = frame.magic === Magic.request ? 0 : streamIdOf(frame);
    if (message.charged) trackCharge(this.tracking, connection, seen);
    if (connection.handshake.openFlags === null) this.announceUnopened(seen, message);
    else if (isOptional(connection, frame, streamId))
      this.tracking.announce("optionalMessage", { connection, seen, message, streamId });
    const stream = streamFor(this.tracking, connection, seen, message, streamId);
    if (!stream) return;
    const { pace } = connection;
    if (pace && pace.unclaimed > 0) claimPause(model, stream, pace, seen);
    if (message.item) {
      if (pace) trackAge(stream, pace, frame.bytes, frame.start, seen.time);
      trackItem(this.tracking, stream, seen, message);
      if (stream.prepares !== null || frame.opcode >= Op.prepare) trackDurability(this.tracking, stream, seen, message);
      if (model.options.checkKeys) trackKey(this.tracking, stream, seen, message);
      if (stream.takeover) trackTakeoverData(this.tracking, stream.takeover, seen);
    } else if (message.name === "snapshot_marker") {
      trackMarker(this.tracking, stream, seen);
      trackAckMarker(this.tracking, stream, seen);
      if (stream.takeover) trackTakeoverData(this.tracking, stream.takeover, seen);
    } else if (dissection) {
      this.trackStreamEvent(stream, seen, dissection);
    }
  }

  private trackStreamEvent(stream: Stream, seen: SeenFrame, dissection: Dissection): void {
    const { name, fields } = dissection;
    if (name === "seqno_advanced") trackSeqnoAdvanced(this.tracking, stream, seen);
    else if (name === "oso_snapshot") trackBoundary(this.tracking, stream, seen, "oso", fields.boundary === "start");
    else if (name === "snapshot_start" || name === "snapshot_end")
      trackBoundary(this.tracking, stream, seen, "draft", name === "snapshot_start");
    else if (name === "set_vbucket_state") trackStateChange(this.tracking, stream, seen, dissection);
    else if (name === "cache_transfer" || name === "cache_transfer_end")
      this.tracking.announce("cacheTransfer", { connection: this.connection, stream, seen, fields });
    else if (name === "stream_end") {
      trackStreamEnd(stream, seen, String(fields.reason));
      if (stream.takeover) trackTakeoverEnd(this.tracking, stream.takeover, seen);
    }
  }

  /** Returns what to do with the answer, for a request whose answer matters. */
  private trackRequest(seen: SeenFrame, message: Message, dissection: Dissection): OnReply | undefined {
    const { connection, model } = this;
    if (message.family === "control-draft")
      return message.name === "takeover_stream" ? trackTakeoverCommand(model, connection, seen, dissection) : undefined;
    const vbucket = seen.frame.vbucketOrStatus;
    switch (message.name) {
      case "hello":
        return trackHello(connection, dissection);
      case "sasl_auth":
      case "sasl_step":
        return trackLogin(connection);
      case "select_bucket":
        return trackSelectBucket(connection, dissection);
      case "open":
        return trackOpen(this.tracking, connection, seen, dissection);
      case "control":
        return trackControl(connection, dissection);
      case "add_stream":
        return NO_EFFECT;
      case "stream_request":
        return trackStreamRequest(this.tracking, connection, readStreamRequest(dissection, seen.time, seen.number));
      case "close_stream":
        return trackCloseStream(connection, seen, dissection);
      case "get_failover_log":
        return (reply) => void trackFailoverLog(this.tracking, connection, vbucket, reply);
      case "set_vbucket":
      case "get_vbucket":
        return trackVbucketState(model, connection, dissection);
      case "get_all_vbucket_seqnos":
        return trackHighSeqnos(model, connection, dissection);
      default:
        this.trackUnansweredRequest(seen, message, dissection);
        // A noop has a record of its own.
        return message.answered && message.name !== "noop" ? NO_EFFECT : undefined;
    }
  }

  private trackUnansweredRequest(seen: SeenFrame, message: Message, { fields }: Dissection): void {
    const { connection } = this;
    if (message.name === "noop") trackNoop(this.tracking, connection, seen);
    if (message.name === "buffer_ack") trackBufferAck(connection, seen, numberOf(fields.bytes));
    if (message.name !== "seqno_acknowledged") return;
    if (connection.handshake.openFlags !== null)
      this.tracking.announce("optionalMessage", { connection, seen, message, streamId: 0 });
    const stream = findStream(connection, seen, 0);
    if (stream) trackSeqnoAcknowledged(this.tracking, stream, seen);
  }

  private trackResponse(seen: SeenFrame, message: Message, answer: Fields): void {
    const { connection } = this;
    const { frame } = seen;
    const { name } = message;
    const status = frame.vbucketOrStatus;
    const leg =
      name === "set_vbucket_state" || name === "snapshot_marker"
        ? connection.streams.takeovers.get(frame.opaque)?.takeover
        : null;
    const request = connection.endpoint(otherSide(seen.from)).pending.take(frame);
    noteReply(connection, seen, name, request, answer);
    if (request) {
      this.replyEffects.get(request)?.(seen, answer);
      this.tracking.announce("answered", { connection, seen, request, status, context: errorContext(answer) });
    } else if (name === "noop") trackNoopReply(this.tracking, connection, seen);
    else if (leg) trackTakeoverReply(this.tracking, leg, seen, name);
    else if (name === "stream_request" && status === Status.success) this.forgetReusedOpaque(frame.opaque);
    else if (status !== Status.success && (message.charged || name === "buffer_ack" || name === "seqno_acknowledged"))
      trackRefusedMessage(connection, seen, message, answer);
  }

  /** A stream began whose request was not seen. If it reuses an opaque, the old stream's place says nothing of it. */
  private forgetReusedOpaque(opaque: number): void {
    for (const stream of this.connection.streams) if (stream.opaque === opaque) stream.forgetHistory();
  }
}
