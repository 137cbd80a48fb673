// Compiled, never run: uses of the keys that the releases typed differently.
import type { Report } from "dcpscope";

const SIDES = { client: 0, server: 0 };

export function forTheFirstRelease({ connections: [connection], streams: [stream], takeovers: [takeover] }: Report) {
  const count: number = stream.items + connection.bytes.client + connection.flow.charged + connection.flow.acked;
  const closer: "client" | "server" | null = connection.closed_by;
  const source: "active" | "dead" | null = takeover.source_state;
  return [count, closer, source, connection.closed_by && SIDES[connection.closed_by]];
}

export function forTheSecondRelease({ connections: [connection], streams: [stream], takeovers: [takeover] }: Report) {
  const closer: string | null = connection.closed_by;
  return [
    closer,
    stream.items === null,
    connection.flow.charged ?? 0,
    connection.closed_by === "manager",
    connection.closed_with === "logged",
    takeover.source_state === "replica",
    takeover.destination_state !== "dead",
  ];
}
