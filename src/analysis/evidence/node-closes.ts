// A node that closes all of its connections at once has done one thing, not many.

import { groupBy } from "../../base/collections.ts";
import { firstIndex } from "../../base/search.ts";
import { Spans } from "../../base/spans.ts";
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
  const lives = new Spans(bursts.length > 0 ? connections : [], (each) => [
    each.open.time,
    each.until(Number.POSITIVE_INFINITY),
  ]);
  return bursts.filter((burst) => {
    const time = burst[0]?.until(0) ?? 0;
    // Those that overlap were open together; one that closed before another opened was a round of a loop.
    if (
      burst.filter(({ open }) => open.time < time).length < 2 ||
      burst.every(({ openStreams }) => openStreams.length === 0)
    )
      return false;
    return !lives.some(
      (opened) => opened < time,
      (until) => until > time + AT_ONCE,
    );
  });
}

/** For each node, in order of time. */
const burstsByNode = oncePerSituation((situation) => {
  const byNode = groupBy([...situation.model.connections.values()].filter(isOurs), ({ node }) => node);
  return new Map([...byNode].map(([node, connections]) => [node, burstsOn(situation, connections)]));
});

const burstsByConnection = oncePerSituation(
  (situation) =>
    new Map(
      [...burstsByNode(situation).values()].flat().flatMap((burst) => burst.map((each) => [each, burst] as const)),
    ),
);

/** All the connections that its node closed at once, if it is one of them. */
export const burstOf = (situation: Situation, connection: Connection): Connection[] | undefined =>
  burstsByConnection(situation).get(connection);

/** The last burst of a node that had begun by a time. */
export function burstBefore(situation: Situation, node: string, time: number): Connection[] | undefined {
  const bursts = burstsByNode(situation).get(node) ?? [];
  return bursts[firstIndex(bursts.length, (index) => (bursts[index]?.[0]?.until(0) ?? 0) > time) - 1];
}
