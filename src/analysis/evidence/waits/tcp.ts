// Bytes that were sent are owed TCP's ACK, and a shut TCP window an update.

import { type Outage, otherSide, type Side } from "../../../wire/events.ts";
import type { Connection } from "../../model/connection.ts";
import type { Debt, Wait } from "../../model/wait.ts";
import { PATH_DEAD, TCP_WINDOW_SHUT } from "../../rules/thresholds.ts";
import { defineRow } from "./row.ts";

export const tcpRow = defineRow({
  kind: "tcp",
  remembered: true,
  find: (connection) =>
    (["server", "client"] as const).flatMap((sender): Debt<"tcp">[] => {
      const { path, lastFrame: frame } = connection.endpoint(sender);
      if (connection.producer === null || (path?.state !== "shut" && path?.state !== "resending")) return [];
      const { state, since, unacked, resent } = path;
      const limit = state === "shut" ? TCP_WINDOW_SHUT : PATH_DEAD;
      return [{ key: state, debtor: otherSide(sender), since, frame, limit, facts: { state, unacked, resent } }];
    }),
});

/** What still worked during a wait in which nothing got through. */
export const outageOf = ({ kind, connection, debtor, since }: Wait): Outage | undefined =>
  kind === "tcp" ? connection.endpoint(otherSide(debtor)).outages.get(since) : undefined;

/** Since when an end's bytes have been free to flow; infinite while they are not. */
export function flowingSince(connection: Connection, sender: Side): number {
  const { path, pathStopped } = connection.endpoint(sender);
  return path && path.state !== "clear" && path.state !== "queued" ? Number.POSITIVE_INFINITY : pathStopped;
}
