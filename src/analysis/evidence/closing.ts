// How a connection ended, and what that cut short.
import type { Connection, Endpoint } from "../model/connection.ts";
import type { Stream } from "../model/stream.ts";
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

/** Whether the producer hung up on a noop that it had waited for. */
export function closedOnNoop({ noop, closed, producer }: Connection): boolean {
  return (
    noop?.binding === true &&
    closed?.from === producer &&
    closed.how !== "unseen" &&
    closed.time - noop.time >= NOOP_UNANSWERED_AT_CLOSE
  );
}

export const liveStreams = (connection: Connection): Stream[] =>
  [...connection.streams].filter((stream) => stream.phase === "open" && !stream.supersededAt);

/** Whether the close of its connection fell inside a snapshot of this stream. */
export function wasCut(stream: Stream): boolean {
  const { snapshot, connection } = stream;
  const { closed } = connection;
  if (!snapshot || !closed || stream.takeover || !stream.midSnapshot || !stream.snapshotKnown) return false;
  // A snapshot whose last seqnos are hidden from this consumer never looks complete, but it does go quiet.
  const wentQuiet = stream.itemsInSnapshot > 0 && closed.time - stream.lastTime > IN_FLIGHT && !connection.flow.full;
  return !(wentQuiet && snapshot.ranged && !connection.isReplication);
}
