// How a connection ended, and what that cut short.
import type { Connection, Endpoint } from "../model/connection.ts";
import type { Stream } from "../model/stream.ts";
import { isOverdue, lengthOf, type Wait } from "../model/wait.ts";
import { IN_FLIGHT, NOOP_UNANSWERED_AT_CLOSE } from "../rules/thresholds.ts";

export const lastFrameName = ({ lastMessage, lastWasResponse }: Endpoint): string =>
  `${lastMessage?.name ?? "unknown"}${lastWasResponse ? " reply" : ""}`;

export function closer({ closed, producer }: Connection): string | null {
  if (!closed || closed.how === "unseen") return null;
  const role = producer === null ? "" : ` (${closed.from === producer ? "producer" : "consumer"})`;
  return `${closed.from}${role} closed the connection with ${closed.how.toUpperCase()}`;
}

export function describeClose(connection: Connection): string | null {
  const who = closer(connection);
  const last = (endpoint: Endpoint, side: string): string[] =>
    endpoint.frames > 0 ? [`${lastFrameName(endpoint)} from the ${side} (frame ${endpoint.lastFrame})`] : [];
  return (
    who &&
    `The ${who}; the last frames were ${[...last(connection.fromServer, "server"), ...last(connection.fromClient, "client")].join(" and ")}.`
  );
}

/** The noop on which the producer hung up, if it did. */
export function closedOnNoop({ waitsAtClose, closed, producer, hungUp }: Connection): Wait | undefined {
  if (!hungUp || closed?.from !== producer) return undefined;
  return waitsAtClose.find((wait) => wait.kind === "noop" && lengthOf(wait) >= NOOP_UNANSWERED_AT_CLOSE);
}

/** The leg that closed first. The relay then closes the other. */
export function firstToClose(connection: Connection): Connection {
  const { peer } = connection;
  return peer?.hungUp && peer.until(0) < connection.until(Number.POSITIVE_INFINITY) ? peer : connection;
}

/** The TCP client, which is the consumer or the relay, left in good order. */
export function leftInOrder(connection: Connection): boolean {
  const { closed, waitsAtClose } = firstToClose(connection);
  return (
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
  const wentQuiet = stream.itemsInSnapshot > 0 && closed.time - stream.lastTime > IN_FLIGHT && !connection.flow.full;
  return !(wentQuiet && snapshot.ranged && !connection.isReplication);
}
