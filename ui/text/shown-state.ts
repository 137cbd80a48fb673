// A vBucket's state as people read it. The JSON and the metrics say "disconnected" after any close. That reads as
// trouble, so the streams of a consumer that left in good order, with no fault on its connection, show as "closed".

import type { Assessment } from "../../src/analysis/analysis.ts";
import { leftInOrder } from "../../src/analysis/evidence/closing.ts";
import { type Health, type HealthState, healthOf } from "../../src/analysis/evidence/health.ts";
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import type { Report } from "../../src/analysis/report.ts";

type Accusation = Pick<Finding, "severity" | "code" | "connections">;

/** Wraps a question so that it is put once for each list. */
function oncePerList<List extends object, Answer>(ask: (list: List) => Answer): (list: List) => Answer {
  const answers = new WeakMap<List, Answer>();
  return (list) => {
    const answer = answers.get(list) ?? ask(list);
    answers.set(list, answer);
    return answer;
  };
}

/** A cut connection is only a note, but it is no orderly end. */
const troubledIn = oncePerList(
  (findings: Accusation[]) =>
    new Set(
      findings.flatMap(({ severity, code, connections }) =>
        severity !== "note" || code === "fault-injected" || code === "snapshot-cut" ? connections : [],
      ),
    ),
);

export function shownHealth(assessment: Assessment, subscription: Subscription): Health {
  const health = healthOf(assessment, subscription);
  const connection = subscription.latest?.connection;
  if (health.state !== "disconnected" || !connection) return health;
  const orderly = leftInOrder(connection) && !troubledIn(assessment.findings).has(connection.id);
  return orderly ? { ...health, state: "closed" } : health;
}

/** `leftInOrder`, as far as a report tells it. Of a replication's legs, the first to close counts. */
const leftIn = oncePerList((connections: Report["connections"]) => {
  const byId = new Map(connections.map((connection) => [connection.id, connection]));
  const left = connections.filter((own) => {
    const other = byId.get(own.other_leg ?? 0);
    const first = other?.closed && own.closed && other.closed < own.closed ? other : own;
    return first.stopped_by_manager || (first.closed_by === "client" && first.closed_with === "fin");
  });
  return new Set(left.map(({ id }) => id));
});

export function shownState(report: Report, { state, connection }: Report["vbuckets"][number]): HealthState {
  const orderly = leftIn(report.connections).has(connection) && !troubledIn(report.findings).has(connection);
  return state === "disconnected" && orderly ? "closed" : state;
}
