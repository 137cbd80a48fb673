// How a connection ended, and what that cut short.

import type { Mark } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Stream } from "../model/stream.ts";
import { isOverdue, lengthOf, type Wait } from "../model/wait.ts";
import { CAUSE_TO_EFFECT, NOOP_UNANSWERED_AT_CLOSE, WENT_QUIET } from "../rules/thresholds.ts";

/** The proxy's own cut shows as a close by one of the ends. */
export function injectedCut(connection: Connection): Mark<"fault"> | undefined {
  const { closed, faults } = connection;
  return faults.findLast(
    ({ action, time }) =>
      (action === "cut-before" || action === "cut-after") &&
      closed !== null &&
      Math.abs(closed.time - time) < CAUSE_TO_EFFECT,
  );
}

/** Who closed it and how, to follow "the". */
export function closer(connection: Connection, what = "the connection"): string | null {
  const { closed, producer, isReplication } = connection;
  if (!closed || closed.how === "unseen") return null;
  if (closed.how === "stopped") return "cluster manager stopped the replication";
  if (closed.how === "removed") return "connection closed";
  if (closed.how === "logged") return `socket to the ${closed.from === producer ? "source" : "destination"} closed`;
  if (injectedCut(connection)) return `injected fault cut ${what}`;
  if (connection.forgedReset) return `network reset ${what} using the ${closed.from}'s address`;
  const role = isReplication && closed.from === "client" ? "relay" : closed.from === producer ? "producer" : "consumer";
  return `${closed.from}${producer === null ? "" : ` (${role})`} closed ${what} with ${closed.how.toUpperCase()}`;
}

/** The noop on which the producer hung up, if it did. */
export function closedOnNoop(connection: Connection): Wait | undefined {
  const { closed, producer, hungUp } = firstToClose(connection);
  if (!hungUp || closed?.from !== producer) return undefined;
  return connection.waitsAtClose.find((wait) => wait.kind === "noop" && lengthOf(wait) >= NOOP_UNANSWERED_AT_CLOSE);
}

/** The leg that closed first. The relay then closes the other. */
export function firstToClose(connection: Connection): Connection {
  const { peer } = connection;
  return peer?.hungUp && peer.until(0) < connection.until(Number.POSITIVE_INFINITY) ? peer : connection;
}

/** The TCP client, which is the consumer or the relay, left in good order. */
export function leftInOrder(connection: Connection): boolean {
  const first = firstToClose(connection);
  const { closed, waitsAtClose } = first;
  if (closed?.how === "stopped") return true;
  return (
    !injectedCut(first) &&
    closed?.from === "client" &&
    closed.how === "fin" &&
    !waitsAtClose.some((wait) => wait.debtor === "server" && isOverdue(wait))
  );
}

/** Whether the close of its connection fell inside a snapshot of this stream. */
export function wasCut(stream: Stream): boolean {
  const { snapshot, connection } = stream;
  const { closed } = connection;
  if (!snapshot || !closed || stream.takeover || !stream.midSnapshot || !stream.snapshotKnown) return false;
  // A snapshot whose last seqnos are hidden from this consumer never looks complete, but it does go quiet.
  const wentQuiet = stream.itemsInSnapshot > 0 && closed.time - stream.lastTime > WENT_QUIET && !connection.flow.full;
  return !(wentQuiet && snapshot.ranged && !connection.isReplication);
}
