// Sets a cluster up to play a recording's trouble to a client that starts with nothing.
import type { Clock } from "../../base/clock.ts";
import type { Cluster } from "../../simulator/cluster/cluster.ts";
import { emptyCluster } from "../from-recording.ts";
import type { RecordedSession } from "../recorded-session.ts";
import { coverageOf } from "./coverage.ts";
import { Director } from "./director.ts";
import { readTrouble } from "./incidents.ts";
import { planOf } from "./narration.ts";
import { writeScript } from "./script.ts";

/** Each takes a port. Further recorded nodes share these. */
export const MOST_NODES = 16;

/** `plan` and `intro` say what will be played, and what will not. `tell` is given each step as it happens. */
export function reenactment(
  session: RecordedSession,
  clock: Clock,
  tell: (line: string) => void,
): { cluster: Cluster; plan: string[]; intro: string; isOver(): boolean } {
  const assessment = session.analysis.assess();
  const trouble = readTrouble(assessment, session.byStream, session.bucket);
  const moves = trouble.incidents.flatMap(({ changes }) => changes.filter((change) => change.type === "move"));
  const nodes = [...new Set([...trouble.homes.values(), ...moves.map(({ node }) => node)])];
  const numberOf = (node: string): number => nodes.indexOf(node) % MOST_NODES;
  const cluster = emptyCluster(session, clock, Math.min(Math.max(nodes.length, 1), MOST_NODES));
  for (const [vbucket, node] of trouble.homes) cluster.vbucket(vbucket).owner = numberOf(node);
  const script = writeScript(session, trouble, cluster.manifest);
  const director = new Director(cluster, script, numberOf, tell);
  director.start();
  const { codes, unplayed } = coverageOf(assessment, trouble, script, session.bucket);
  return {
    cluster,
    isOver: () => director.isOver,
    ...planOf({ opening: trouble.opening, script, codes, unplayed }, numberOf),
  };
}
