// The built-in scenarios: a fresh cluster, and a list of steps.
import { randomBytes } from "node:crypto";
import { systemClock } from "../base/clock.ts";
import { Cluster } from "../simulator/cluster/cluster.ts";
import type { ScenarioName } from "./scenario-names.ts";
import { REOPENING_REASONS, type ScenarioStep, Steps, VBUCKETS } from "./steps.ts";

export interface Scenario {
  name: string;
  cluster: Cluster;
  steps: ScenarioStep[];
  /** What the user should know of how it is played. */
  notes: string[];
}

/** Each may cost a real client a few seconds of backing off. */
const RANDOM_TROUBLES = 4;

/** No kind comes twice: a checkpoint that is saved rarely would meet the same rollback again, and look like a loop. */
function mix(steps: Steps): ScenarioStep[] {
  const kinds = [
    () => steps.writes(),
    () => steps.streamEnds(REOPENING_REASONS.slice(steps.draw(0, REOPENING_REASONS.length - 1))),
    () => steps.move(),
    () => steps.noActiveCopy(),
    () => steps.cut(steps.draw(0, 3)),
    () => steps.failover(),
    () => steps.purge(),
    () => steps.restart(),
  ];
  const draw = () => kinds.splice(steps.draw(0, kinds.length - 1), 1).flatMap((make) => make());
  return Array.from({ length: RANDOM_TROUBLES }, draw).flat();
}

const PLAYS: Record<ScenarioName, { nodes: number; steps(steps: Steps): ScenarioStep[] }> = {
  steady: { nodes: 1, steps: (steps) => [steps.writes(), steps.noop()] },
  backfill: { nodes: 1, steps: (steps) => [steps.backfill(), steps.largeDocument()] },
  "stream-end": { nodes: 1, steps: (steps) => [steps.streamEnds(REOPENING_REASONS)] },
  move: { nodes: 2, steps: (steps) => [steps.move(), steps.noActiveCopy()] },
  cut: { nodes: 1, steps: (steps) => [steps.cut(3), steps.cut(0)] },
  failover: { nodes: 1, steps: (steps) => steps.failover() },
  purge: { nodes: 1, steps: (steps) => [steps.purge()] },
  restart: { nodes: 1, steps: (steps) => [steps.restart()] },
  random: { nodes: 2, steps: mix },
};

export function builtIn(name: ScenarioName, seed: number): Scenario {
  const { nodes, steps: stepsOf } = PLAYS[name];
  const cluster = new Cluster({ nodes, vbuckets: VBUCKETS, clock: systemClock, random: randomBytes });
  // A checkpoint that outlives its scenario must not fit the next cluster.
  for (const vbucket of cluster.vbuckets)
    vbucket.failoverLog = [{ uuid: BigInt(randomBytes(6).readUIntBE(0, 6)), seqno: 0 }];
  const steps = new Steps(seed);
  return { name, cluster, steps: [steps.start(), ...stepsOf(steps)], notes: [] };
}
