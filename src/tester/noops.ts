// A noop out of its turn. Clients ask for one every 20 s or more, which no scenario can wait for.
import type { Cluster } from "../simulator/cluster/cluster.ts";

/** Sends one to each client that has agreed to noops. The function returned counts those still unanswered. */
export function sendNoops(cluster: Cluster): () => number {
  const asked = [...cluster.links];
  for (const link of asked) link.noop();
  return () => asked.filter((link) => cluster.links.has(link) && link.awaitsNoop).length;
}
