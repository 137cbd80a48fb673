// A simulated cluster for a test to drive.
import { UserError } from "../base/errors.ts";
import { controlsOf, newCluster } from "./cluster-controls.ts";
import type { ClusterOptions, RunningCluster } from "./cluster-types.ts";
import { standIn } from "./running-server.ts";

export type { Change, ClusterOptions, DocumentVersion, RunningCluster } from "./cluster-types.ts";

/** Starts an empty cluster that real DCP clients can stream from. */
export async function startCluster(options: ClusterOptions = {}): Promise<RunningCluster> {
  const { strict, routes } = options;
  if (routes !== undefined && typeof routes !== "function") throw new UserError("routes must be a function");
  const cluster = newCluster(options);
  return controlsOf(cluster, await standIn(cluster, options, { framed: true, strict, routes }));
}
