// What any connection has revealed about a node's vBuckets.
import type { U64 } from "../../../dissectors/integers.ts";
import type { FieldValue } from "../../../dissectors/schema.ts";
import type { Connection } from "./connection.ts";
import { sharedUpTo } from "./histories.ts";
import type { StreamRefusal } from "./refusal.ts";
import type { Branch } from "./stream.ts";

const MAX_FACTS = 200_000;
const MAX_MAPS = 256;

/** Changes that a high seqno may count and a consumer may never be sent. */
export const Counts = { allCollections: 1, prepares: 2 };

export interface HighSeqno {
  seqno: U64;
  time: number;
  frame: number;
  counts: number;
}

/** Addresses are as the map gives them. */
interface BucketMap {
  epoch: number;
  revision: number;
  frame: number;
  servers: string[];
  /** For each vBucket, the node of its active copy, and when a map first said so. */
  owners: (string | null)[];
  since: number[];
}

interface VbucketFacts {
  state?: string;
  high?: HighSeqno;
  failover?: { log: Branch[]; time: number };
  purge?: { seqno: U64; time: number };
}

export class ClusterFacts {
  /** The latest replication chains set for each bucket's vBuckets. */
  private readonly topologies = new Map<string, FieldValue>();
  /** Where clients can reach the proxy. */
  readonly proxyAddresses = new Set<string>();
  /** The newest map of each bucket. */
  readonly maps = new Map<string, BucketMap>();
  /** What each node calls itself in its maps. */
  private readonly aliases = new Map<string, string>();
  private readonly byNode = new Map<string, VbucketFacts>();

  topologyOf({ bucket }: Connection, vbucket: number): FieldValue {
    return this.topologies.get(`${bucket ?? ""}/${vbucket}`) ?? null;
  }

  noteTopology({ bucket }: Connection, vbucket: number, topology: FieldValue): void {
    if (this.topologies.size >= MAX_FACTS) this.topologies.clear();
    this.topologies.set(`${bucket ?? ""}/${vbucket}`, topology);
  }

  /** Whether the producer is known, from a state or a map in view, to hold something other than the active copy. */
  isReplicaSource(connection: Connection, vbucket: number): boolean {
    const { state } = this.of(connection, vbucket);
    if (state !== undefined || connection.producer === "client") return (state ?? "active") !== "active";
    const map = this.maps.get(connection.bucket ?? "");
    const here = map && this.addressIn(map, connection);
    return here !== undefined && (map?.owners[vbucket] ?? here) !== here;
  }

  noteMap(bucket: string, map: BucketMap): void {
    if (this.maps.size < MAX_MAPS || this.maps.has(bucket)) this.maps.set(bucket, map);
  }

  noteAlias({ node }: Connection, address: string): void {
    if (this.aliases.size < MAX_MAPS) this.aliases.set(node, address);
  }

  /** The address by which a map knows the TCP server of a connection, if it can be told. */
  addressIn({ servers }: BucketMap, { node, open }: Connection): string | undefined {
    return [this.aliases.get(node), open.proxy, open.server]
      .map((address) => address ?? "")
      .find((address) => servers.includes(address));
  }

  /** About the TCP server of a connection; on a consumer leg, about the producer behind it. */
  of(connection: Connection, vbucket: number): Readonly<VbucketFacts> {
    return this.byNode.get(keyOf(connection, vbucket)) ?? {};
  }

  /** About the TCP server of a connection, even on a consumer leg. */
  atServer({ node, bucket }: Connection, vbucket: number): Readonly<VbucketFacts> {
    return this.byNode.get(`${node}/${bucket ?? ""}/${vbucket}`) ?? {};
  }

  /** Seqnos beyond where the old history ends die with it. `rollback` is one that the asker had just been given. */
  noteFailoverLog(
    connection: Connection,
    vbucket: number,
    log: Branch[],
    time: number,
    rollback?: StreamRefusal,
  ): void {
    const facts = this.edit(connection, vbucket);
    const old = facts.failover?.log ?? (rollback?.request.uuid ? [{ uuid: rollback.request.uuid, seqno: 0 }] : []);
    const shared = sharedUpTo(old, log);
    const isDead = (fact?: { seqno: U64; time: number }): boolean =>
      fact !== undefined && fact.seqno > shared && fact.time < (rollback?.time ?? time);
    if (isDead(facts.high)) facts.high = undefined;
    if (isDead(facts.purge)) facts.purge = undefined;
    facts.failover = { log, time };
  }

  edit(connection: Connection, vbucket: number): VbucketFacts {
    const key = keyOf(connection, vbucket);
    let facts = this.byNode.get(key);
    if (!facts) {
      if (this.byNode.size >= MAX_FACTS) this.byNode.clear();
      facts = {};
      this.byNode.set(key, facts);
    }
    return facts;
  }
}

function keyOf(connection: Connection, vbucket: number): string {
  const direct = connection.producer === "client" ? connection.peer : connection;
  return `${direct?.node ?? connection.id}/${direct?.bucket ?? ""}/${vbucket}`;
}
