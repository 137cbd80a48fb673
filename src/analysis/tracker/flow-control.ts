// Keeps the flow-control ledger, and the times at which the window was full.

import { flowCharge } from "../../../dissectors/hot-fields.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Connection } from "../model/connection.ts";
import { STALL } from "../rules/thresholds.ts";
import { succeeded, type Tracking } from "./tracking.ts";

const STALLS_KEPT = 1000;

export function trackCharge(tracking: Tracking, connection: Connection, seen: SeenFrame): void {
  const { flow } = connection;
  const bytes = flowCharge(seen.frame);
  flow.charge(seen.frame.opcode, bytes);
  if (flow.window && flow.outstanding >= flow.window) fillWindow(tracking, connection, seen, flow.outstanding - bytes);
}

function fillWindow({ announce }: Tracking, connection: Connection, seen: SeenFrame, outstanding: number): void {
  const { flow } = connection;
  if (!connection.wholeSession) return;
  flow.full ??= { time: seen.time, frame: seen.number };
  const window = Math.max(flow.window ?? 0, flow.requestedWindow ?? 0);
  if (outstanding < window || flow.requestedWindow === 0) return;
  announce("sentIntoFullWindow", { connection, seen, outstanding, window });
  // A producer that sends on is not stalled.
  flow.full = { time: seen.time, frame: seen.number };
}

export function trackBufferAck(tracking: Tracking, connection: Connection, seen: SeenFrame, bytes: number): void {
  const { flow, outstandingBytes } = connection;
  if (outstandingBytes !== null && bytes > outstandingBytes)
    tracking.announce("excessAck", { connection, seen, bytes });
  if (flow.outstanding - bytes < (flow.window ?? 0)) reopenWindow(tracking, connection, seen);
  flow.acked += bytes;
}

export function trackWindowReply(tracking: Tracking, connection: Connection, reply: SeenFrame, window: number): void {
  const { flow } = connection;
  if (flow.requestedWindow === window) flow.requestedWindow = null;
  if (!succeeded(reply)) return;
  if (window === 0 || flow.outstanding < window) reopenWindow(tracking, connection, reply);
  flow.resize(window);
}

function reopenWindow({ announce }: Tracking, connection: Connection, seen: SeenFrame): void {
  const { flow } = connection;
  if (!flow.full) return;
  announce("windowReopened", { connection, seen });
  const stall = { start: flow.full.time, end: seen.time };
  if (stall.end - stall.start >= STALL && flow.stalls.push(stall) > STALLS_KEPT) flow.stalls.shift();
  flow.full = null;
}
