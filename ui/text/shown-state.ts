// A vBucket's state as people read it. The JSON and the metrics say "disconnected" after any close. That reads as
// trouble, so the streams of a consumer that left in good order, if no fault concerns them, show as "closed".

import type { Assessment } from "../../src/analysis/analysis.ts";
import { leftInOrder } from "../../src/analysis/evidence/closing.ts";
import { type Health, type HealthState, healthOf } from "../../src/analysis/evidence/health.ts";
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import type { Report } from "../../src/analysis/report.ts";
import { groupBy, oncePerObject } from "../../src/base/collections.ts";

type Accusation = Pick<Finding, "severity" | "code" | "connections" | "vbuckets">;

/** A warning concerns its own vBuckets. An error or a cut, though that is only a note, concerns the whole connection. */
const troubleIn = oncePerObject((findings: Accusation[]) => {
  const pairs = findings
    .filter(({ severity, code }) => severity !== "note" || code === "fault-injected" || code === "snapshot-cut")
    .flatMap(({ severity, connections, vbuckets }) => {
      const only = severity === "warning" && vbuckets.length > 0 ? new Set(vbuckets) : null;
      return connections.map((connection) => ({ connection, only }));
    });
  const byConnection = groupBy(pairs, ({ connection }) => connection);
  return (connection: number, vbucket: number): boolean =>
    byConnection.get(connection)?.some(({ only }) => only?.has(vbucket) ?? true) ?? false;
});

export function shownHealth(assessment: Assessment, subscription: Subscription): Health {
  const health = healthOf(assessment, subscription);
  const connection = subscription.latest?.connection;
  if (health.state !== "disconnected" || !connection) return health;
  const orderly = leftInOrder(connection) && !troubleIn(assessment.findings)(connection.id, subscription.vbucket);
  return orderly ? { ...health, state: "closed" } : health;
}

/** `leftInOrder`, as far as a report tells it. Of a replication's legs, the first to close counts. */
const leftIn = oncePerObject((connections: Report["connections"]) => {
  const byId = new Map(connections.map((connection) => [connection.id, connection]));
  const left = connections.filter((own) => {
    const other = byId.get(own.other_leg ?? 0);
    const first = other?.closed && own.closed && other.closed < own.closed ? other : own;
    return first.stopped_by_manager || (first.closed_by === "client" && first.closed_with === "fin");
  });
  return new Set(left.map(({ id }) => id));
});

export function shownState(report: Report, { state, connection, vbucket }: Report["vbuckets"][number]): HealthState {
  const orderly = leftIn(report.connections).has(connection) && !troubleIn(report.findings)(connection, vbucket);
  return state === "disconnected" && orderly ? "closed" : state;
}

const STOPPED: HealthState[] = ["refused", "stalled", "ended", "disconnected", "unknown"];
const OVER: HealthState[] = ["moved", "closed"];

/** Whether trouble has left a consumer with no working stream. That it kept up until then would mislead. */
export function isCutOff(report: Report, vbuckets: Report["vbuckets"]): boolean {
  const states = vbuckets.map((health) => shownState(report, health)).filter((state) => !OVER.includes(state));
  return states.length > 0 && states.every((state) => STOPPED.includes(state));
}
