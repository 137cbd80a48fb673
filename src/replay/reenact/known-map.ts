// A client may learn of a move over HTTP, or never, and neither shows in the traffic. The analysis is told directly,
// so that it can tell a client that stays on the old node.
import type { Model } from "../../analysis/model/model.ts";
import type { Cluster } from "../../simulator/cluster/cluster.ts";

/** Brings the maps that clients were given up to date. It relies on every node staying in the map. */
export function keepMapsCurrent(cluster: Cluster, { facts }: Model): void {
  const update = (): void => {
    for (const [bucket, known] of facts.maps) {
      if (known.revision >= cluster.revision) continue;
      const now = cluster.clock();
      const owners = cluster.vbuckets.map(({ owner }) => known.servers[owner] ?? null);
      const since = owners.map((owner, id) => (known.owners[id] === owner ? (known.since[id] ?? now) : now));
      facts.noteMap(bucket, { ...known, revision: cluster.revision, frame: 0, owners, since });
    }
  };
  cluster.watch(update);
}
