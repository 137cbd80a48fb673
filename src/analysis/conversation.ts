// Routes one connection's frames to the checks. Items and markers take a path that allocates nothing.
import { messageOf } from "../../dissectors/catalog.ts";
import { Magic, Op, Status, statusName } from "../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../dissectors/dissect.ts";
import type { Unparsed } from "../../dissectors/framing/frame-parser.ts";
import { headerProblems, MAX_DATATYPE } from "../../dissectors/header.ts";
import { isPlainlySound, isPlainOpening } from "../../dissectors/hot-fields.ts";
import { streamIdOf } from "../../dissectors/parts/framing-extras.ts";
import { describeProblem, type Problem } from "../../dissectors/reader.ts";
import { type Fields, type Message, numberOf } from "../../dissectors/schema.ts";
import { MAX_PENDING_REQUESTS } from "../base/limits.ts";
import { grouped } from "../text/words.ts";
import { type ConnectionListener, expectsProtocol, type Sighting } from "../wire/decoder.ts";
import { type CloseEvent, type GapEvent, otherSide, type Side } from "../wire/events.ts";
import { sniffForeign } from "../wire/foreign.ts";
import { checkMap, highSeqnos, statistic, vbucketState } from "./checks/cluster.ts";
import { Blindness, isOurs, loseHistory, tallyForeign } from "./checks/coverage.ts";
import { seqnoAcknowledged, trackDurability } from "./checks/durability.ts";
import { acknowledge, charge } from "./checks/flow-control.ts";
import {
  checkNegotiated,
  checkOpened,
  checkSender,
  control,
  hello,
  login,
  type OnReply,
  open,
  selectBucket,
} from "./checks/handshake.ts";
import { cacheTransfer, checkKey, item, seqnoAdvanced } from "./checks/items.ts";
import { noop, noopReply } from "./checks/noops.ts";
import { addStream, closeStream, noteFailoverLog, readStreamRequest, streamRequest } from "./checks/requests.ts";
import { boundary, marker } from "./checks/snapshots.ts";
import { findStream, streamEnd, streamFor } from "./checks/stream-life.ts";
import {
  ackMarker,
  stateChange,
  takeoverCommand,
  takeoverData,
  takeoverEnd,
  takeoverReply,
} from "./checks/takeovers.ts";
import type { Connection } from "./model/connection.ts";
import { PendingRequests } from "./model/pending-requests.ts";
import type { Scene } from "./model/scene.ts";
import type { Stream } from "./model/stream.ts";

/** What a consumer answers when a stream has just been closed under it. */
const SHUTDOWN_RACES: number[] = [
  Status.success,
  Status.not_found,
  Status.exists,
  Status.not_my_vbucket,
  Status.stream_not_found,
  Status.opaque_no_match,
];
/** Problems after which the fields cannot be believed. */
const UNREADABLE = ["extras", "body_length"];

const isStreaming = ({ family }: Message): boolean => family === "dcp" || family === "transport-draft";

export interface FrameObserver {
  add(sighting: Sighting): void;
  /** Called after each event, whose bytes may then be reused. */
  flush?(): void;
}

export class Conversation implements ConnectionListener {
  readonly blindness: Blindness;
  private framesAtLastLoss = -1;
  private readonly pending: Record<Side, PendingRequests<OnReply>> = {
    client: new PendingRequests(),
    server: new PendingRequests(),
  };

  constructor(
    private readonly scene: Scene,
    readonly connection: Connection,
    private readonly observer: FrameObserver | undefined,
  ) {
    this.blindness = new Blindness(connection);
  }

  frame(sighting: Sighting): void {
    const { connection } = this;
    const { frame, context, from } = sighting;
    const message = messageOf(frame, context);
    const speaker = connection.speaker(from);
    const response = frame.isResponse;
    speaker.frames++;
    speaker.lastFrame = sighting.number;
    speaker.lastMessage = message;
    speaker.lastWasResponse = response;
    this.observer?.add(sighting);
    if (!message || message.lenient) this.neighbour(sighting, message);
    else if (!response && from === connection.producer && message.charged && isPlainlySound(frame, context.collections))
      this.streamed(sighting, message, null);
    else if (connection.openFlags !== null && isPlainOpening(frame)) this.opening(sighting, message);
    else this.dissected(sighting, message);
  }

  unparsed(from: Side, bytes: Buffer, why: Unparsed, time: number): void {
    const { connection } = this;
    connection.unparsedBytes += bytes.length;
    if (connection.frames === 0) connection.foreign ??= sniffForeign(bytes);
    this.blindness.unparsed(from, bytes.length, why, time);
    // Whole frames may have been passed over in the search for a boundary.
    if (why !== "head" && connection.speaker(from).frames > 0) this.lose(time);
  }

  broken(from: Side, problem: Problem, time: number): void {
    const { connection } = this;
    if (connection.frames === 0 && !expectsProtocol(connection.open)) return;
    const { lastFrame } = connection.speaker(from);
    const where = lastFrame > 0 ? `after frame ${lastFrame}` : "at the start";
    const message = `The ${from} of ${connection.label} sent bytes that are not a frame, ${where} (${describeProblem(problem)}). Reading resumes at the next frame found.`;
    this.scene.log.raise({
      code: "malformed-frame",
      cause: `framing/${problem.field}`,
      time,
      connection: connection.id,
      frames: [lastFrame],
      message,
    });
    this.lose(time);
  }

  gap(event: GapEvent): void {
    this.blindness.gap(event);
    this.lose(event.time);
  }

  close(event: CloseEvent): void {
    this.connection.closed ??= event;
  }

  end(): void {
    const { connection, scene } = this;
    connection.over = true;
    if (isOurs(connection)) return;
    tallyForeign(scene.otherTraffic, connection);
    scene.connections.delete(connection.id);
  }

  private lose(time: number): void {
    const { connection } = this;
    connection.lastLoss = time;
    // With no frame since the last loss there is nothing new to forget.
    if (connection.frames === this.framesAtLastLoss) return;
    this.framesAtLastLoss = connection.frames;
    loseHistory(connection);
    this.pending.client.doubt();
    this.pending.server.doubt();
  }

  private malformed(sighting: Sighting, name: string, problem: Problem): void {
    const message = `A malformed ${name} on ${this.connection.label}: ${describeProblem(problem)}.`;
    this.connection.raise("malformed-frame", sighting, message, { cause: `${name}/${problem.field}` });
  }

  /** Key-value traffic and unknown opcodes, of which only the header is judged. */
  private neighbour(sighting: Sighting, message: Message | undefined): void {
    const { frame } = sighting;
    const [problem] = frame.overruns || frame.datatype > MAX_DATATYPE ? headerProblems(frame) : [];
    if (problem) this.malformed(sighting, message?.name ?? "frame", problem);
    if (!frame.isResponse) return;
    if (frame.opcode === Op.stat) statistic(this.scene, this.connection, frame);
    if (frame.vbucketOrStatus === Status.not_my_vbucket) this.readMap(sighting, dissect(frame, sighting.context));
  }

  private readMap(sighting: Sighting, { fields }: Dissection): void {
    if (fields.cluster_map) checkMap(this.scene, this.connection, sighting, fields.cluster_map);
  }

  private opening(sighting: Sighting, message: Message): void {
    const { connection, scene } = this;
    const { frame, time, number } = sighting;
    if (!checkSender(connection, sighting, message)) return;
    if (frame.isResponse) this.response(sighting, message, {});
    else if (frame.opcode === Op.add_stream) this.expectReply(sighting, addStream(scene, connection, sighting));
    else
      this.expectReply(
        sighting,
        streamRequest(scene, connection, readStreamRequest({ frame, fields: {}, key: null }, time, number)),
      );
  }

  private dissected(sighting: Sighting, message: Message): void {
    const { connection, scene } = this;
    const dissection = dissect(sighting.frame, sighting.context);
    const { problems } = dissection;
    if (problems[0]) this.malformed(sighting, message.name, problems[0]);
    const unreadable = problems.some(
      ({ field }) => UNREADABLE.includes(field) || (field === "value" && message.name === "snapshot_marker"),
    );
    if (isStreaming(message) || message.family === "control-draft") scene.sawDcp = true;
    if (isStreaming(message) && !unreadable) {
      connection.dialect = dissection.dialect;
      if (!checkSender(connection, sighting, message)) return;
    }
    this.readMap(sighting, dissection);
    if (sighting.frame.isResponse) {
      this.response(sighting, message, dissection.fields);
    } else if (unreadable) {
      if (message.charged) charge(connection, sighting);
      if (isStreaming(message)) this.lose(sighting.time);
    } else if (message.from === "producer" && message.opcode !== Op.noop) {
      this.streamed(sighting, message, dissection);
    } else {
      if (connection.openFlags === null) checkOpened(connection, sighting, message);
      this.expectReply(sighting, this.request(sighting, message, dissection));
    }
  }

  private expectReply(sighting: Sighting, onReply: OnReply | undefined): void {
    if (!onReply || this.pending[sighting.from].add(sighting.frame, onReply)) return;
    const message = () =>
      `More than ${grouped(MAX_PENDING_REQUESTS)} requests were unanswered on one connection, so the oldest were forgotten.`;
    if (this.connection.heardBoth)
      this.connection.raise("limit-reached", sighting, message, { cause: "requests", vbucket: null });
    this.lose(sighting.time);
  }

  /** A producer's message on a stream. `dissection` is null for the plain items and markers that need none. */
  private streamed(sighting: Sighting, message: Message, dissection: Dissection | null): void {
    const { connection, scene } = this;
    const { frame } = sighting;
    const streamId = frame.magic === Magic.request ? 0 : streamIdOf(frame);
    if (message.charged) charge(connection, sighting);
    if (connection.openFlags === null) checkOpened(connection, sighting, message);
    else if (frame.opcode !== Op.mutation || frame.datatype & ~connection.provenDatatypes || streamId !== 0)
      checkNegotiated(connection, sighting, message, streamId);
    const stream = streamFor(scene, connection, sighting, message, streamId);
    if (!stream) return;
    if (message.item) {
      item(stream, sighting, message);
      if (stream.prepares !== null || frame.opcode >= Op.prepare) trackDurability(stream, sighting, message);
      if (scene.options.checkKeys) checkKey(scene, stream, sighting, message);
      if (stream.takeover) takeoverData(stream.takeover, sighting);
    } else if (message.name === "snapshot_marker") {
      marker(scene, stream, sighting);
      ackMarker(scene, stream, sighting);
      if (stream.takeover) takeoverData(stream.takeover, sighting);
    } else if (dissection) {
      this.streamEvent(stream, sighting, dissection);
    }
  }

  private streamEvent(stream: Stream, sighting: Sighting, dissection: Dissection): void {
    const { scene } = this;
    const { name, fields } = dissection;
    if (name === "seqno_advanced") seqnoAdvanced(stream, sighting);
    else if (name === "oso_snapshot") boundary(scene, stream, sighting, "oso", fields.boundary === "start");
    else if (name === "snapshot_start" || name === "snapshot_end")
      boundary(scene, stream, sighting, "draft", name === "snapshot_start");
    else if (name === "set_vbucket_state") stateChange(scene, stream, sighting, dissection);
    else if (name === "cache_transfer" || name === "cache_transfer_end") cacheTransfer(stream, sighting, fields);
    else if (name === "stream_end") {
      streamEnd(stream, sighting, String(fields.reason));
      if (stream.takeover) takeoverEnd(stream.takeover, sighting);
    }
  }

  /** Returns what to do with the answer, for a request whose answer matters. */
  private request(sighting: Sighting, message: Message, dissection: Dissection): OnReply | undefined {
    const { connection, scene } = this;
    if (message.family === "control-draft")
      return message.name === "takeover_stream" ? takeoverCommand(scene, connection, sighting, dissection) : undefined;
    const vbucket = sighting.frame.vbucketOrStatus;
    switch (message.name) {
      case "hello":
        return hello(connection, dissection);
      case "sasl_auth":
      case "sasl_step":
        return login(connection);
      case "select_bucket":
        return selectBucket(connection, dissection);
      case "open":
        return open(scene, connection, sighting, dissection);
      case "control":
        return control(scene, connection, dissection);
      case "add_stream":
        return addStream(scene, connection, sighting);
      case "stream_request":
        return streamRequest(scene, connection, readStreamRequest(dissection, sighting.time, sighting.number));
      case "close_stream":
        return closeStream(connection, sighting, dissection);
      case "get_failover_log":
        return (reply) => void noteFailoverLog(scene, connection, vbucket, reply);
      case "set_vbucket":
      case "get_vbucket":
        return vbucketState(scene, connection, dissection);
      case "get_all_vbucket_seqnos":
        return highSeqnos(scene, connection, dissection);
      default:
        this.unansweredRequest(sighting, message, dissection);
        return undefined;
    }
  }

  private unansweredRequest(sighting: Sighting, message: Message, { fields }: Dissection): void {
    const { connection } = this;
    if (message.name === "noop") noop(connection, sighting);
    if (message.name === "buffer_ack") acknowledge(this.scene, connection, sighting, numberOf(fields.bytes));
    if (message.name !== "seqno_acknowledged") return;
    checkNegotiated(connection, sighting, message, 0);
    const stream = findStream(connection, sighting, 0);
    if (stream) seqnoAcknowledged(stream, sighting);
  }

  private response(sighting: Sighting, message: Message, answer: Fields): void {
    const { connection } = this;
    const { frame } = sighting;
    const { name } = message;
    const status = frame.vbucketOrStatus;
    const leg =
      name === "set_vbucket_state" || name === "snapshot_marker"
        ? connection.takeoverStreams.get(frame.opaque)?.takeover
        : null;
    const onReply = this.pending[otherSide(sighting.from)].take(frame);
    if (onReply) onReply(sighting, answer);
    else if (name === "noop") noopReply(this.scene, connection, sighting);
    else if (leg) takeoverReply(leg, sighting, name);
    else if (name === "stream_request" && status === Status.success) this.acceptedOutOfView(frame.opaque);
    else if (
      (message.charged || name === "buffer_ack" || name === "seqno_acknowledged") &&
      !SHUTDOWN_RACES.includes(status)
    ) {
      // This status only asks the producer to stop the transfer.
      if (name === "cache_transfer" && status === Status.no_memory) return;
      const vbucket = [...connection.streams].findLast((stream) => stream.opaque === frame.opaque)?.vbucket ?? null;
      const text = `The ${sighting.from} of ${connection.label} rejected ${name} with ${statusName(status)}. Its log has the reason; the sender usually disconnects.`;
      connection.raise("message-rejected", sighting, text, { cause: `${name}/${status}`, vbucket });
    }
  }

  /** A stream began whose request was not seen. If it reuses an opaque, the old stream's place says nothing of it. */
  private acceptedOutOfView(opaque: number): void {
    for (const stream of this.connection.streams) if (stream.opaque === opaque) stream.forgetHistory();
  }
}
