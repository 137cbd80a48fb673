// A noop out of its turn. Clients ask for one every 20 s or more, which no scenario can wait for.
// biome-ignore-all lint/complexity/useLiteralKeys: a link has no public way to send one
import type { Cluster } from "../simulator/cluster/cluster.ts";
import { NodeConnection } from "../simulator/server/producer.ts";

/** Sends one to each client that has agreed to noops. The function returned counts those still unanswered. */
export function sendNoops(cluster: Cluster): () => number {
  const asked = [...cluster.links]
    .filter((link) => link instanceof NodeConnection)
    .filter((link) => link["terms"].noopMs !== null);
  for (const link of asked) link["sender"]["noop"]();
  return () => asked.filter((link) => cluster.links.has(link) && link["sender"]["noopUnanswered"]).length;
}
