// The bucket that a replay pretends to be: its vBuckets' histories, its collections and its cluster map.
import { Op, USUAL_VBUCKETS } from "../../../dissectors/codes.ts";
import { dissect } from "../../../dissectors/dissect.ts";
import { bigintOf, type Fields, isFields, listOf, numberOf, textOf } from "../../../dissectors/schema.ts";
import { UserError } from "../../base/errors.ts";
import { type Address, formatAddress } from "../../wire/address.ts";
import { objectAt } from "../../wire/cluster-map.ts";
import type { RecordedSession } from "../recorded-session.ts";
import { buildHistories, emptyHistory, type VbucketHistory } from "./history.ts";

const DEFAULT_NAME = "_default";

export class Bucket {
  readonly name: string;
  readonly vbucketCount: number;
  readonly histories: Map<number, VbucketHistory>;
  /** Dropped ones stay listed, because their items are still in the history. */
  readonly scopes = new Map([[0, DEFAULT_NAME]]);
  readonly collections = new Map([[0, { name: DEFAULT_NAME, scope: 0 }]]);
  manifestUid = 0n;

  constructor(session: RecordedSession) {
    this.histories = buildHistories(session);
    if (this.histories.size === 0) throw new UserError("the input holds no DCP stream to serve");
    this.name =
      session.analysis.connections.find(({ bucket, streams }) => bucket && streams.size > 0)?.bucket ?? "default";
    let mapped = 0;
    for (const { frame, context } of [...session.frames.values()].flat()) {
      if (frame.opcode === Op.system_event && !frame.isResponse) this.learn(dissect(frame, context));
      const map =
        frame.opcode === Op.get_cluster_config && frame.isResponse ? dissect(frame, context).fields.cluster_map : null;
      if (isFields(map)) mapped = listOf(objectAt(map, "vBucketServerMap").vBucketMap).length || mapped;
    }
    const needed = Math.max(...this.histories.keys()) + 1;
    this.vbucketCount = mapped >= needed ? mapped : Math.max(USUAL_VBUCKETS, needed);
  }

  /** A vBucket that was not recorded is served as empty, since a client asks for all of them. */
  history(vbucket: number): VbucketHistory | null {
    return vbucket < this.vbucketCount ? (this.histories.get(vbucket) ?? emptyHistory(vbucket)) : null;
  }

  manifest(): Fields {
    const scopes = [...this.scopes].map(([scope, name]) => ({
      name,
      uid: scope.toString(16),
      collections: [...this.collections]
        .filter(([, collection]) => collection.scope === scope)
        .map(([id, collection]) => ({ name: collection.name, uid: id.toString(16) })),
    }));
    return { uid: this.manifestUid.toString(16), scopes };
  }

  /** One node that holds everything. Clients insist on a management port, so it gets ours too. */
  clusterMap(name: string, self: Address): Fields {
    const { host, port } = self;
    return {
      rev: 1,
      name,
      uuid: "dc95c09edc95c09edc95c09edc95c09e",
      nodeLocator: "vbucket",
      collectionsManifestUid: this.manifestUid.toString(16),
      bucketCapabilitiesVer: "",
      bucketCapabilities: ["collections", "durableWrite", "dcp", "cbhello", "touch", "cccp", "nodesExt", "xattr"],
      nodes: [{ hostname: formatAddress(self), ports: { direct: port } }],
      nodesExt: [{ hostname: host, thisNode: true, services: { kv: port, mgmt: port } }],
      vBucketServerMap: {
        hashAlgorithm: "CRC",
        numReplicas: 0,
        serverList: [formatAddress(self)],
        vBucketMap: Array.from({ length: this.vbucketCount }, () => [0]),
      },
    };
  }

  private learn({ key, fields }: { key: string | null; fields: Fields }): void {
    const name = key ?? textOf(fields.event_name);
    const scope = numberOf(fields.scope_id);
    if (bigintOf(fields.manifest_uid) > this.manifestUid) this.manifestUid = bigintOf(fields.manifest_uid);
    if (fields.event === "create_scope") this.scopes.set(scope, name);
    if (fields.event !== "begin_collection") return;
    this.collections.set(numberOf(fields.collection_id), { name, scope });
    if (!this.scopes.has(scope)) this.scopes.set(scope, `scope-${scope.toString(16)}`);
  }
}
