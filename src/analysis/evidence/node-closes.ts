// A node that closes all of its connections at once has done one thing, not many.

import { groupBy } from "../../base/collections.ts";
import type { Connection } from "../model/connection.ts";
import { isOurs } from "../model/other-traffic.ts";
import { causeOfClose, oncePerSituation, type Situation } from "./causes.ts";
import { firstToClose } from "./closing.ts";

/** A dying process's sockets are all closed within this. */
const AT_ONCE = 500_000;

function burstsOn(situation: Situation, connections: Connection[]): Connection[][] {
  const closedByNode = connections
    .filter((each) => each.hungUp && each.closed?.from === "server" && firstToClose(each).node === each.node)
    .filter((each) => causeOfClose(situation, each) === null)
    .sort((a, b) => a.until(0) - b.until(0));
  const bursts: Connection[][] = [];
  for (const connection of closedByNode) {
    const burst = bursts.at(-1);
    if (burst?.[0] && connection.until(0) - burst[0].until(0) < AT_ONCE) burst.push(connection);
    else bursts.push([connection]);
  }
  return bursts.filter((burst) => {
    const time = burst[0]?.until(0) ?? 0;
    // Those that overlap were open together; one that closed before another opened was a round of a loop.
    if (
      burst.filter(({ open }) => open.time < time).length < 2 ||
      burst.every(({ openStreams }) => openStreams.length === 0)
    )
      return false;
    return !connections.some(
      (other) => other.open.time < time && other.until(Number.POSITIVE_INFINITY) > time + AT_ONCE,
    );
  });
}

export const nodeCloses = oncePerSituation((situation) =>
  [...groupBy([...situation.model.connections.values()].filter(isOurs), ({ node }) => node).values()].flatMap(
    (connections) => burstsOn(situation, connections),
  ),
);
