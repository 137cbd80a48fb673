// Collections that a new cluster starts with. As on a node, their creation takes the first seqnos of every vBucket.
import { MarkerFlag } from "../../../dissectors/codes.ts";
import { FIRST_USER_ID } from "../../../dissectors/parts/document-key.ts";
import type { Cluster } from "./cluster.ts";
import { creationItems } from "./manifest.ts";

export function createCollections(cluster: Cluster, paths: { scope: string; collection: string }[]): void {
  const { manifest } = cluster;
  for (const { scope, collection } of paths) {
    if (manifest.find(scope, collection).collection !== undefined) continue;
    const scopeId = manifest.find(scope).scope ?? FIRST_USER_ID + manifest.scopes.size - 1;
    manifest.scopes.set(scopeId, scope);
    manifest.addCollection(FIRST_USER_ID + manifest.collections.size - 1, collection, scopeId);
    manifest.uid = 1n;
  }
  const items = creationItems(manifest, [...manifest.collections.keys()].slice(1));
  if (items.length === 0) return;
  const snapshot = { start: 0, end: items.length, flags: MarkerFlag.disk, time: null, items: () => items };
  for (const { id } of cluster.vbuckets) cluster.append(id, [snapshot]);
}
