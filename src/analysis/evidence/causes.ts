// What explains a wait. The answer is a part of the model that some other finding is about.

import type { MarkEvent } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { isOverdue, type Wait, type WaitOf } from "../model/wait.ts";
import { IN_FLIGHT } from "../rules/thresholds.ts";

/** The fault that the proxy injected on either leg at about a time. */
export function faultAt(connection: Connection, time: number, vbucket: number | null = null): MarkEvent | undefined {
  return [...connection.faults, ...(connection.peer?.faults ?? [])].findLast(
    (fault) => Math.abs(fault.time - time) < IN_FLIGHT && (vbucket === null || (fault.vbucket ?? vbucket) === vbucket),
  );
}

/** A node's overdue silence, on any connection, during a stretch of time. */
export function silenceOf(
  waits: readonly Wait[],
  node: string,
  from: number,
  to: number,
): WaitOf<"liveness"> | undefined {
  for (const wait of waits)
    if (wait.kind === "liveness" && wait.debtor === "server" && wait.connection.node === node && isOverdue(wait))
      if (wait.since < from + Math.max(IN_FLIGHT, (to - from) / 2) && wait.until > from) return wait;
  return undefined;
}

export function causeOfWait(_model: Model, waits: readonly Wait[], wait: Wait): object | undefined {
  const { connection, since, until } = wait;
  const fault = faultAt(connection, since);
  if (fault || wait.kind === "liveness") return fault;
  return wait.debtor === "server" ? silenceOf(waits, connection.node, since, until) : undefined;
}
