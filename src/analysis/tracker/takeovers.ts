// Follows a takeover on each leg, and joins the legs into one move.
import { MarkerFlag, Status, StreamFlag, statusName } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { NEVER } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import { TAKEOVER_LIFE, type TakeoverEvent } from "../model/life-cycles.ts";
import type { Model } from "../model/model.ts";
import type { Stream, StreamRequest } from "../model/stream.ts";
import { type Moment, Takeover, TakeoverLeg } from "../model/takeover.ts";
import type { OnReply, Tracking } from "./tracking.ts";

const MAX_UNANSWERED_MARKERS = 4096;
/** The logs of two nodes give no opaque, so there the legs of a move are those that begin within this time. */
const NODE_CLOCKS_APART = 300e6;

const momentOf = (stream: Stream, { time, number }: SeenFrame): Moment => ({
  time,
  frame: number,
  items: stream.items,
});

/** A vBucket's state has come into view on the TCP server of a connection. It may tell what became of an aborted takeover. */
export function trackLaterState(
  model: Model,
  connection: Connection,
  vbucket: number,
  state: string,
  { time, frame, exact }: { time: number; frame: number; exact: boolean },
): void {
  const takeover = model
    .takeoversOf(vbucket)
    .findLast((move) => move.mayBeOfBucket(connection) && move.outcome !== "in-progress");
  if (takeover?.outcome !== "aborted") return;
  const role = (["source", "destination"] as const).find(
    (each) => takeover[`${each}Leg`]?.stream.connection.node === connection.node,
  );
  if (role) takeover.laterStates[role] = state;
  if (state === "active") takeover.repair ??= { time, frame, exact, on: role ?? connection.open.server };
}

/** The relay copies opaques unchanged, so the other leg of a move has the same one. */
export function joinLeg(model: Model, stream: Stream, started: Moment, commanded?: Takeover): TakeoverLeg {
  const { connection, vbucket, opaque } = stream;
  const [own, other] =
    connection.producer === "client"
      ? (["destinationLeg", "sourceLeg"] as const)
      : (["sourceLeg", "destinationLeg"] as const);
  const sameMove = (candidate: Takeover): boolean => {
    const twin = candidate[other]?.stream;
    if (!connection.shows.legs || twin?.connection.seenIn !== connection.seenIn) return false;
    if (!connection.shows.frames)
      return twin.connection.name === connection.name && Math.abs(candidate.time - started.time) < NODE_CLOCKS_APART;
    return (
      candidate.mayBeOfBucket(connection) &&
      twin.opaque === opaque &&
      (connection.peer ?? twin.connection) === twin.connection
    );
  };
  const takeover =
    commanded ?? model.takeoversWithout(own, vbucket).findLast(sameMove) ?? new Takeover(vbucket, started.time);
  // Only an active copy can be taken over.
  if (own === "sourceLeg") trackLaterState(model, connection, vbucket, "active", { ...started, exact: false });
  const leg = new TakeoverLeg(takeover, stream, started);
  takeover.vbucket = vbucket;
  takeover[own] = leg;
  takeover.topologyBefore ??= model.facts.topologyOf(connection, vbucket);
  model.addTakeover(takeover);
  stream.takeover = leg;
  connection.streams.takeovers.set(opaque, stream);
  return leg;
}

export function joinTakeoverIfAsked(model: Model, stream: Stream, request: StreamRequest): void {
  const commanded =
    request.group === null
      ? undefined
      : [...model.takeovers].findLast(
          ({ command, legs }) => command?.name === request.group && !command.refusal && legs.length === 0,
        );
  if (request.flags & StreamFlag.takeover || commanded)
    joinLeg(model, stream, { time: request.time, frame: request.frame, items: 0 }, commanded);
}

/** The control draft's Takeover Stream, which names its stream and no vBucket. */
export function trackTakeoverCommand(
  model: Model,
  connection: Connection,
  seen: SeenFrame,
  { key }: Dissection,
): OnReply {
  const stream = [...model.streams].findLast(({ request, phase }) => request?.group === key && phase === "open");
  const takeover = stream?.takeover?.takeover ?? new Takeover(null, seen.time);
  const command: Takeover["command"] = {
    name: key ?? "",
    connection: connection.id,
    frame: seen.number,
    refusal: null,
  };
  takeover.command = command;
  if (!stream) model.addTakeover(takeover);
  else if (!stream.takeover) joinLeg(model, stream, momentOf(stream, seen), takeover);
  return ({ frame }) => {
    if (frame.vbucketOrStatus !== Status.success) command.refusal = statusName(frame.vbucketOrStatus);
  };
}

function takeStep({ announce }: Tracking, leg: TakeoverLeg, seen: SeenFrame, event: TakeoverEvent): void {
  const { stream } = leg;
  const next = TAKEOVER_LIFE[leg.step][event];
  if (typeof next === "string") {
    leg.step = next;
    return;
  }
  announce("takeoverMisstep", { connection: stream.connection, stream, seen, breaks: next.breaks });
  if (event === "pending" || event === "active") leg.step = `${event}-sent`;
}

/** A marker or item on a takeover stream. */
export function trackTakeoverData(tracking: Tracking, leg: TakeoverLeg, seen: SeenFrame): void {
  if (leg.pendingAnswered || (leg.pendingSent && !leg.stream.historyKnown)) leg.drained = true;
  if (leg.stream.inDiskSnapshot) leg.lastFromDisk = seen.time;
  takeStep(tracking, leg, seen, "data");
}

/** Only a takeover asks for its markers to be acknowledged, so on a stream joined midway the flag reveals one. */
export function trackAckMarker({ model, announce }: Tracking, stream: Stream, seen: SeenFrame): void {
  const { snapshot, connection } = stream;
  if (!snapshot || !(snapshot.flags & MarkerFlag.ack)) return;
  announce("ackMarker", { connection, stream, seen });
  if (!stream.takeover && stream.request) return;
  const leg = stream.takeover ?? joinLeg(model, stream, momentOf(stream, seen));
  if (leg.unanswered.push(snapshot.end) > MAX_UNANSWERED_MARKERS) leg.unanswered.shift();
}

export function trackStateChange(
  tracking: Tracking,
  stream: Stream,
  seen: SeenFrame,
  { fields, frame, dialect }: Dissection,
): void {
  const draft = dialect === "upr-draft";
  const state = String(fields.state);
  tracking.announce("stateChange", { connection: stream.connection, stream, seen, state, draft });
  const leg = stream.takeover ?? joinLeg(tracking.model, stream, momentOf(stream, seen));
  if (state !== "pending" && state !== "active") return;
  if (!draft && state === "pending" && frame.bytes[frame.extrasAt] === 2) leg.takeover.oldProducer = true;
  takeStep(tracking, leg, seen, state);
  leg[`${state}Sent`] ??= momentOf(stream, seen);
  // The draft has no replies: a state holds once it is sent.
  if (draft) settleStateChange(tracking, leg, seen);
}

function settleStateChange(tracking: Tracking, leg: TakeoverLeg, seen: SeenFrame): void {
  // After a loss, this may be the reply to an "active" that was not seen.
  const unbroken = leg.stream.connection.coverage.lastLoss < (leg.pendingSent?.time ?? NEVER);
  if (leg.step === "pending-sent" && unbroken) leg.pendingAnswered ??= momentOf(leg.stream, seen);
  if (leg.step === "active-sent") leg.activeAnswered ??= momentOf(leg.stream, seen);
  takeStep(tracking, leg, seen, "reply");
}

export function trackTakeoverReply(tracking: Tracking, leg: TakeoverLeg, seen: SeenFrame, name: string): void {
  const { stream } = leg;
  const status = seen.frame.vbucketOrStatus;
  tracking.announce("takeoverReply", { connection: stream.connection, stream, seen, leg, name, status });
  if (name === "snapshot_marker") {
    leg.unanswered.shift();
    return;
  }
  if (status !== Status.success) leg.refused[leg.step === "pending-sent" ? "pending" : "active"] = true;
  settleStateChange(tracking, leg, seen);
}

export function trackTakeoverEnd(tracking: Tracking, leg: TakeoverLeg, seen: SeenFrame): void {
  if (leg.stream.endReason === "ok" && !leg.takeover.command) takeStep(tracking, leg, seen, "end-ok");
}
