// Keeps the ledger, checks the window and explains stalls.
import { Status } from "../../../dissectors/codes.ts";
import { flowCharge } from "../../../dissectors/hot-fields.ts";
import { duration, grouped, millis } from "../../text/words.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { FindingLog } from "../finding-log.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { STALL } from "../thresholds.ts";

const STALLS_KEPT = 1000;

export function charge(connection: Connection, seen: SeenFrame): void {
  const { flow } = connection;
  const bytes = flowCharge(seen.frame);
  flow.charge(seen.frame.opcode, bytes);
  if (flow.window && flow.outstanding >= flow.window) windowFilled(connection, seen, flow.outstanding - bytes);
}

function windowFilled(connection: Connection, seen: SeenFrame, before: number): void {
  const { flow } = connection;
  if (!connection.wholeSession) return;
  flow.full ??= { time: seen.time, frame: seen.number };
  const window = Math.max(flow.window ?? 0, flow.requestedWindow ?? 0);
  if (before < window || flow.requestedWindow === 0) return;
  // A producer that sends on is not stalled.
  flow.full = { time: seen.time, frame: seen.number };
  const message = `The producer of ${connection.label} sent a message with ${grouped(before)} bytes already outstanding in a window of ${grouped(window)}.`;
  connection.raise("flow-control-overrun", seen, message);
}

export function trackBufferAck(model: Model, connection: Connection, seen: SeenFrame, bytes: number): void {
  const { flow } = connection;
  const outstanding = connection.outstandingBytes;
  if (outstanding !== null && bytes > outstanding) {
    const message = `The consumer of ${connection.label} acknowledged ${grouped(bytes)} bytes with only ${grouped(Math.max(0, outstanding))} outstanding. Check that it does not count noops or responses.`;
    connection.raise("flow-control-overack", seen, message, { vbucket: null });
  }
  if (flow.outstanding - bytes < (flow.window ?? 0)) endStall(model, connection, seen.time);
  flow.acked += bytes;
}

export function trackWindowReply(model: Model, connection: Connection, reply: SeenFrame, window: number): void {
  const { flow } = connection;
  if (flow.requestedWindow === window) flow.requestedWindow = null;
  if (reply.frame.vbucketOrStatus !== Status.success) return;
  if (window === 0 || flow.outstanding < window) endStall(model, connection, reply.time);
  flow.resize(window);
}

function endStall(model: Model, connection: Connection, time: number): void {
  const { flow } = connection;
  if (flow.full && reportStall(connection, model.log, time, "")) {
    if (flow.stalls.push({ start: flow.full.time, end: time }) > STALLS_KEPT) flow.stalls.shift();
  }
  flow.full = null;
}

function whoOwes(connection: Connection): string {
  const { flow, peer } = connection;
  if (connection.producer === "server" && peer?.wholeSession && !peer.flow.full) {
    const held = peer.flow.charged < flow.charged ? "the data" : "the consumer's Buffer Ack";
    return `The relay between the legs owes the next move: it has not passed on ${held}.`;
  }
  const { outstanding } = flow;
  const forgotten =
    flow.acked > 0 ? flow.byMessage().find(([, bytes]) => bytes <= outstanding && bytes > outstanding / 2) : undefined;
  const owes = "The consumer owes a Buffer Ack";
  if (!forgotten) return `${owes}; check whether it is blocked, or acknowledges too late.`;
  return `${owes}. It may never acknowledge ${forgotten[0]} messages, which come to ${grouped(forgotten[1])} of those bytes.`;
}

/** Returns whether the window has been full for long enough to report. */
export function reportStall(connection: Connection, log: FindingLog, until: number, ongoing: string): boolean {
  const { flow } = connection;
  if (!flow.full || until - flow.full.time < STALL) return false;
  const waited = until - flow.full.time;
  const kinds = flow.byMessage();
  const sent = kinds
    .slice(0, 4)
    .map(([name, bytes]) => `${name} ${grouped(bytes)}`)
    .join(", ");
  const message = `${connection.label} stalled for ${duration(waited)}${ongoing}: ${grouped(flow.outstanding)} bytes were outstanding in a window of ${grouped(flow.window ?? 0)}. ${whoOwes(connection)} Bytes charged so far: ${sent}.`;
  const details = {
    duration_ms: millis(waited),
    window: flow.window,
    outstanding: flow.outstanding,
    bytes_by_message: Object.fromEntries(kinds),
  };
  connection.raiseOnOpenStreams(log, {
    code: "flow-control-stall",
    time: flow.full.time,
    frames: [flow.full.frame],
    weight: waited,
    message,
    details,
  });
  return true;
}
