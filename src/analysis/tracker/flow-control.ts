// Keeps the flow-control ledger, and notes when the window fills and reopens.

import { flowCharge } from "../../../dissectors/hot-fields.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Connection } from "../model/connection.ts";
import { succeeded, type Tracking } from "./tracking.ts";

export function trackCharge({ announce }: Tracking, connection: Connection, seen: SeenFrame): void {
  const { flow } = connection;
  const { outstanding } = flow;
  flow.charge(seen.frame.opcode, flowCharge(seen.frame));
  flow.lastChargeTime = seen.time;
  flow.lastChargeFrame = seen.number;
  if (!flow.window || flow.outstanding < flow.window || !connection.wholeSession) return;
  const window = Math.max(flow.window, flow.requestedWindow ?? 0);
  if (outstanding >= window && flow.requestedWindow !== 0)
    announce("sentIntoFullWindow", { connection, seen, outstanding, window });
  // A producer that sends on is not stalled, so the wait begins anew.
  flow.full = { time: seen.time, frame: seen.number };
}

function reviewWindow({ flow, wholeSession }: Connection, { time, number }: SeenFrame): void {
  if (flow.window && flow.outstanding >= flow.window) {
    if (wholeSession) flow.full ??= { time, frame: number };
  } else if (flow.full) {
    flow.full = null;
    flow.reopened = time;
  }
}

export function trackBufferAck({ announce }: Tracking, connection: Connection, seen: SeenFrame, bytes: number): void {
  const { flow, outstandingBytes } = connection;
  if (outstandingBytes !== null && bytes > outstandingBytes) announce("excessAck", { connection, seen, bytes });
  flow.acknowledge(bytes);
  flow.lastAckTime = seen.time;
  reviewWindow(connection, seen);
}

export function trackWindowReply(connection: Connection, reply: SeenFrame, window: number): void {
  const { flow } = connection;
  if (flow.requestedWindow === window) flow.requestedWindow = null;
  if (!succeeded(reply)) return;
  flow.resize(window);
  reviewWindow(connection, reply);
}
