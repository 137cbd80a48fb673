// Sets a cluster up to play a recording's trouble to a client that starts with nothing.
import type { Clock } from "../../base/clock.ts";
import type { Cluster } from "../../simulator/cluster/cluster.ts";
import { emptyCluster } from "../from-recording.ts";
import type { RecordedSession } from "../recorded-session.ts";
import { Director } from "./director.ts";
import { readTrouble } from "./incidents.ts";
import { planOf } from "./narration.ts";
import { writeScript } from "./script.ts";

/** Each takes a port. Further recorded nodes share these. */
const MOST_NODES = 16;

/** `plan` and `intro` say what will be played, and `tell` is given each step as it happens. */
export function reenactment(
  session: RecordedSession,
  clock: Clock,
  tell: (line: string) => void,
): { cluster: Cluster; plan: string[]; intro: string } {
  const assessment = session.analysis.assess();
  const trouble = readTrouble(assessment, session.byStream, session.bucket);
  const moves = trouble.incidents.flatMap(({ changes }) => changes.filter((change) => change.type === "move"));
  const nodes = [...new Set([...trouble.homes.values(), ...moves.map(({ node }) => node)])];
  const numberOf = (node: string): number => nodes.indexOf(node) % MOST_NODES;
  const cluster = emptyCluster(session, clock, Math.min(Math.max(nodes.length, 1), MOST_NODES));
  for (const [vbucket, node] of trouble.homes) cluster.vbucket(vbucket).owner = numberOf(node);
  const script = writeScript(session, trouble, cluster.manifest);
  new Director(cluster, script, numberOf, tell).start();
  const own = assessment.findings.filter(({ bucket }) => (bucket ?? session.bucket) === session.bucket);
  const codes = [...new Set(own.filter(({ reproducible }) => reproducible).map(({ code }) => code))];
  const alarms = new Set(own.filter(({ severity }) => severity !== "note").map(({ code }) => code));
  const beyond = [...alarms].filter((code) => !codes.includes(code));
  return { cluster, ...planOf({ ...trouble, madeUp: script.madeUp, codes, beyond }, numberOf) };
}
