// What any connection has revealed about a node's vBuckets.
import type { U64 } from "../../../dissectors/integers.ts";
import type { FieldValue } from "../../../dissectors/schema.ts";
import type { Connection } from "./connection.ts";
import type { Branch } from "./stream.ts";

const MAX_FACTS = 200_000;

export interface VbucketFacts {
  state?: string;
  highSeqno?: U64;
  failoverLog?: Branch[];
}

export class ClusterFacts {
  /** The latest replication chains set for each vBucket. */
  readonly topologies = new Map<number, FieldValue>();
  /** Where clients can reach the proxy. */
  readonly proxyAddresses = new Set<string>();
  private readonly byNode = new Map<string, VbucketFacts>();

  /** About the TCP server of a connection; on a consumer leg, about the producer behind it. */
  of(connection: Connection, vbucket: number): Readonly<VbucketFacts> {
    return this.byNode.get(keyOf(connection, vbucket)) ?? {};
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
