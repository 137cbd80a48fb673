// Puts each stretch of a feed's time down to whoever held it back, and takes the age of its changes.

import { MarkerFlag, Op } from "../../../dissectors/codes.ts";
import { markerFlags } from "../../../dissectors/hot-fields.ts";
import { readU32 } from "../../../dissectors/integers.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { NEVER, type PathEvent } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { addSpent, FAR_AHEAD, Pace, type Spender } from "../model/pace.ts";
import type { Stream } from "../model/stream.ts";
import { holderOf, showsAcks } from "../rules/holders.ts";
import { noteReopenedWindow } from "./journal.ts";

/** After a short pause, the producer must also resume within this share of it, or the timing may be chance. */
const PROMPT_SHARE = 0.25;
/** A producer whose window has reopened sends again within this. */
const PROMPT = 20_000;
/** An older or later CAS is no time of writing. */
const PLAUSIBLE_AGE = 30 * 86_400e6;
/** The low 16 bits of a CAS, in microseconds. They count writes while a vBucket's clock stands still. */
const LOGICAL_TICKS = 2 ** 16 / 1000;

function spend(model: Model, connection: Connection, pace: Pace, spender: Spender, length: number): void {
  pace.spend(spender, length, pace.clock);
  // The legs of a replication are one feed.
  if (connection.producerLeg === connection) addSpent(model.spent, spender, length);
}

function claim(model: Model, connection: Connection, pace: Pace, spender: Spender): void {
  spend(model, connection, pace, spender, pace.unclaimed);
  pace.unclaimed = 0;
}

function advanceLeg(model: Model, connection: Connection, time: number): void {
  const { pace } = connection;
  if (!pace || time <= pace.clock || connection.closed) return;
  const length = time - pace.clock;
  const holder = holderOf(connection);
  pace.clock = time;
  if (holder) spend(model, connection, pace, holder, length);
  else pace.unclaimed += length;
  if (holder === "network" && connection.feedPath === "resending") pace.resending += length;
}

/** Call before anything that may change who holds the feed back. */
export function advancePace(model: Model, connection: Connection, time: number): void {
  advanceLeg(model, connection, time);
  if (connection.peer) advanceLeg(model, connection.peer, time);
}

export function beginPace(model: Model, { connection, startTime }: Stream): void {
  if (!connection.shows.data) return;
  connection.pace ??= new Pace(startTime);
  // Nothing can have been owed on a stream before it was accepted.
  if (connection.flow.lastChargeTime === NEVER) claim(model, connection, connection.pace, "idle");
}

export function trackPath(model: Model, connection: Connection, event: PathEvent): void {
  const endpoint = connection.endpoint(event.from);
  const before = endpoint.path?.state ?? "clear";
  if (event.state !== before) advancePace(model, connection, event.since);
  if (before === "shut" || before === "resending" || before === "held") endpoint.pathStopped = event.time;
  noteReopenedWindow(connection, event);
  endpoint.path = event;
}

export function notePauseBeforeAck({ pace, wholeSession }: Connection, time: number): void {
  if (pace && !wholeSession) pace.pauseBeforeAck = { length: pace.unclaimed, time };
}

/** The first message after a pause tells what the pause was. Call before it is applied to its stream. */
export function claimPause(model: Model, stream: Stream, pace: Pace, { frame, time }: SeenFrame): void {
  const { pauseBeforeAck: pause } = pace;
  const beginsBackfill =
    frame.opcode === Op.oso_snapshot ||
    (frame.opcode === Op.snapshot_marker && (markerFlags(frame) & MarkerFlag.disk) !== 0);
  const wasOwed = frame.opcode === Op.snapshot_marker ? beginsBackfill : beginsBackfill || stream.midSnapshot;
  // It went on as soon as a Buffer Ack came, so it had been waiting for that.
  const released = pause !== null && time - pause.time < Math.min(PROMPT, pause.length * PROMPT_SHARE);
  const { connection } = stream;
  claim(model, connection, pace, released ? "consumer" : wasOwed && showsAcks(connection) ? "producer" : "idle");
  pace.pauseBeforeAck = null;
}

/** Takes the age of one change in each packet, which stands for the rest. */
export function trackAge(stream: Stream, pace: Pace, bytes: Buffer, frameAt: number, time: number): void {
  pace.items++;
  if (stream.snapshot?.kind !== "memory") {
    if (stream.inDiskSnapshot) stream.unconfirmedBackfill = time;
    return;
  }
  if (time === pace.lastSampleTime) {
    pace.sampled++;
    return;
  }
  const written = (readU32(bytes, frameAt + 16) * 2 ** 32 + readU32(bytes, frameAt + 20)) / 1000;
  // A vBucket's own writes have rising CASes; one that falls was brought from elsewhere. Those from before the request are a backlog.
  if (Math.abs(time - written) > PLAUSIBLE_AGE || written < stream.newestWrite) return;
  // A vBucket that has taken a CAS from the future stops its clock there.
  const clockStands = written > time + FAR_AHEAD && written - stream.newestWrite < LOGICAL_TICKS;
  stream.newestWrite = written;
  if (!clockStands) pace.noteAge(time - written, time);
}
