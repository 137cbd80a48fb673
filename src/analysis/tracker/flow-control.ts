// Keeps the flow-control ledger, and notes when the window fills and reopens.

import { Datatype } from "../../../dissectors/codes.ts";
import { flowCharge, inflationOf } from "../../../dissectors/hot-fields.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Connection } from "../model/connection.ts";
import { notePause } from "./journal.ts";
import { notePauseBeforeAck } from "./pace.ts";
import { succeeded, type Tracking } from "./tracking.ts";

export function trackCharge({ announce }: Tracking, connection: Connection, seen: SeenFrame): void {
  notePause(connection, seen);
  const { flow } = connection;
  const { outstanding } = flow;
  const { frame } = seen;
  const bytes = flowCharge(frame);
  flow.charge(frame.opcode, bytes);
  if (flow.audit.running)
    flow.audit.note(
      frame.opcode,
      bytes,
      frame.datatype & Datatype.snappy ? inflationOf(frame.bytes, frame.valueAt, frame.end) : 0,
    );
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

export function trackBufferAck(connection: Connection, seen: SeenFrame, bytes: number): void {
  const { flow, outstandingBytes } = connection;
  if (outstandingBytes !== null && bytes > outstandingBytes) {
    flow.excess ??= { time: seen.time, frame: seen.number, bytes, outstanding: outstandingBytes, count: 0, total: 0 };
    flow.excess.count++;
    flow.excess.total += bytes - outstandingBytes;
  }
  if (!connection.wholeSession) flow.audit.giveUp();
  flow.acknowledge(bytes, seen.time);
  notePauseBeforeAck(connection, seen.time);
  reviewWindow(connection, seen);
}

export function trackWindowReply(connection: Connection, reply: SeenFrame, window: number): void {
  const { flow } = connection;
  if (flow.requestedWindow === window) flow.requestedWindow = null;
  if (!succeeded(reply)) return;
  flow.resize(window);
  reviewWindow(connection, reply);
}
