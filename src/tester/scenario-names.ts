// Apart from the scenarios, so that the command line can list them without loading a simulator.
export const SCENARIO_NAMES = [
  "steady",
  "backfill",
  "stream-end",
  "move",
  "cut",
  "failover",
  "purge",
  "restart",
  "random",
] as const;

export type ScenarioName = (typeof SCENARIO_NAMES)[number];
