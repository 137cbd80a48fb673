// Connections that carried no frames, by protocol and server port.

import { splitAddress } from "../../wire/address.ts";
import { expectsProtocol } from "../../wire/decoder.ts";
import type { TlsProblem } from "../../wire/tls-problems.ts";
import type { Connection } from "./connection.ts";
import type { Journal } from "./journal.ts";

const MAX_TRAFFIC_KINDS = 256;

export type TrafficTally = Map<
  string,
  { connections: number; bytes: number; tlsProblems: Partial<Record<TlsProblem, number>> }
>;

/** Whether a connection belongs in the report, rather than in the tally of other traffic. */
export const isOurs = (connection: Connection): boolean => connection.frames > 0 || expectsProtocol(connection.open);

export function tallyForeign(tally: TrafficTally, { open, tlsProblem, coverage }: Connection): void {
  const ownKind = `${coverage.foreign ?? "unknown"} on port ${splitAddress(open.server).port}`;
  const kind =
    tally.has(ownKind) || tally.size < MAX_TRAFFIC_KINDS ? ownKind : `${coverage.foreign ?? "unknown"} on other ports`;
  const { connections, bytes, tlsProblems: earlier } = tally.get(kind) ?? { connections: 0, bytes: 0, tlsProblems: {} };
  const tlsProblems = tlsProblem ? { ...earlier, [tlsProblem]: (earlier[tlsProblem] ?? 0) + 1 } : earlier;
  tally.set(kind, { connections: connections + 1, bytes: bytes + coverage.unparsedBytes, tlsProblems });
}

/** For a connection that has no part in the story but to be counted. */
export function noteBystander(journal: Journal, connection: Connection, now: number): void {
  const { open, closed, coverage, frames, fromClient } = connection;
  journal.note(
    { kind: "bystander" },
    {
      time: open.time,
      until: connection.until(now),
      frames: [fromClient.firstFrame],
      label: frames > 0 ? "key-value" : (coverage.foreign ?? "unknown protocol"),
      numbers: { closes: Number(closed !== null && closed.how !== "unseen") },
    },
  );
}
