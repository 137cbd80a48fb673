// The cluster map, as one node gives it to one client.
import type { Fields } from "../../../dissectors/schema.ts";
import { formatAddress } from "../../wire/address.ts";
import type { Cluster } from "./cluster.ts";
import { NO_NODE } from "./vbucket.ts";

export interface MapReader {
  node: number;
  /** The host at which the client reached us. All nodes share it. */
  host: string;
  /** The name by which the client knows the bucket. */
  bucket?: string;
}

/** What a node says that it is, on either port. */
export const NODE_VERSION = "7.6.0-0000";

/** Each node has one port for everything. Clients look for it under other names when they use TLS. */
export function mapFor(cluster: Cluster, { node, host, bucket = cluster.bucket }: MapReader): Fields {
  const { nodes, vbuckets } = cluster;
  const numReplicas = Math.max(cluster.replicas, ...vbuckets.map(({ replicas }) => replicas.length));
  return {
    rev: cluster.revision,
    name: bucket,
    uuid: "dc95c09edc95c09edc95c09edc95c09e",
    clusterUUID: "c1c95c09edc95c09edc95c09edc95c09",
    clusterName: "dcpscope",
    nodeLocator: "vbucket",
    collectionsManifestUid: cluster.manifest.uid.toString(16),
    bucketCapabilitiesVer: "",
    bucketCapabilities: [
      "collections",
      "durableWrite",
      "dcp",
      "dcp.IgnorePurgedTombstones",
      "cbhello",
      "touch",
      "cccp",
      "nodesExt",
      "xattr",
    ],
    nodes: nodes.map(({ port }) => ({ hostname: formatAddress({ host, port }), ports: { direct: port } })),
    nodesExt: nodes.map(({ id, port }) => ({
      hostname: host,
      ...(id === node && { thisNode: true }),
      services: { kv: port, mgmt: port, ...(cluster.tls && { kvSSL: port, mgmtSSL: port }) },
    })),
    vBucketServerMap: {
      hashAlgorithm: "CRC",
      numReplicas,
      serverList: nodes.map(({ port }) => formatAddress({ host, port })),
      vBucketMap: vbuckets.map(({ owner, replicas }) => [
        owner,
        ...Array.from({ length: numReplicas }, (_, index) => replicas[index] ?? NO_NODE),
      ]),
    },
  };
}
