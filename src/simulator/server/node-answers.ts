// A node's answers to the questions that clients ask about the bucket.
import { Magic, STATUS_NAMES, Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { assemble, bareReply, encodeMessage } from "../../../dissectors/encode.ts";
import { type Fields, numberOf } from "../../../dissectors/schema.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { DEFAULT_NAME, type Manifest } from "../cluster/manifest.ts";
import { NODE_VERSION } from "../cluster/map.ts";
import type { Vbucket } from "../cluster/vbucket.ts";
import type { Terms } from "./terms.ts";

export function reply({ frame, message }: Dissection, fields: Fields = {}, status: number = Status.success): Buffer {
  return message ? encodeMessage(message, { status, opaque: frame.opaque, fields }) : bareReply(frame, status);
}

export const notMyVbucket = (request: Dissection, map: Fields): Buffer =>
  reply(request, { cluster_map: map }, Status.not_my_vbucket);

export const failoverLogFields = ({ failoverLog }: Vbucket): Fields => ({
  failover_log: failoverLog.map(({ uuid, seqno }) => ({ uuid, seqno })),
});

const rawReply = ({ frame }: Dissection, key: string, value: string | Buffer): Buffer =>
  assemble({
    magic: Magic.response,
    opcode: frame.opcode,
    opaque: frame.opaque,
    key: Buffer.from(key),
    value: Buffer.from(value),
  });

function errorMap(version: number): Fields {
  const errors = Object.entries(STATUS_NAMES).map(([code, name]) => [
    Number(code).toString(16),
    { name: name.toUpperCase(), desc: name.replaceAll("_", " "), attrs: [code === "0" ? "success" : "item-only"] },
  ]);
  return { version: Math.min(Math.max(version, 1), 2), revision: 1, errors: Object.fromEntries(errors) };
}

function statistics(request: Dissection, held: Vbucket[]): Buffer {
  const [group, only] = (request.key ?? "").split(" ");
  const rows = held
    .filter(({ id }) => group === "vbucket-seqno" && (only === undefined || id === Number(only)))
    .flatMap(({ id, highSeqno, uuid, purgeSeqno }) => [
      rawReply(request, `vb_${id}:high_seqno`, `${highSeqno}`),
      rawReply(request, `vb_${id}:uuid`, `${uuid}`),
      rawReply(request, `vb_${id}:purge_seqno`, `${purgeSeqno}`),
    ]);
  return Buffer.concat([...rows, reply(request)]);
}

/** Everything is persisted as soon as it is written. An older branch's UUID is also told where that branch ended. */
function observeSeqno(request: Dissection, { id, uuid, highSeqno, failoverLog }: Vbucket): Buffer {
  const { frame, fields } = request;
  const asked = fields.vbucket_uuid;
  if (asked === undefined) return bareReply(frame, Status.invalid);
  const index = failoverLog.findIndex((branch) => branch.uuid === asked);
  if (index < 0) return bareReply(frame, Status.not_found);
  return reply(request, {
    format: Number(index > 0),
    vbucket_id: id,
    vbucket_uuid: uuid,
    persisted_seqno: highSeqno,
    current_seqno: highSeqno,
    ...(index > 0 && { old_vbucket_uuid: asked, last_received_seqno: failoverLog[index - 1]?.seqno ?? 0 }),
  });
}

function lookUpId(request: Dissection, manifest: Manifest): Buffer {
  const [scopeName, collectionName] = (request.key ?? request.frame.value().toString())
    .split(".")
    .map((name) => name || DEFAULT_NAME);
  const { scope, collection } = manifest.find(scopeName ?? DEFAULT_NAME, collectionName);
  const id = request.name === "get_scope_id" ? scope : collection;
  if (id === undefined)
    return bareReply(request.frame, scope === undefined ? Status.unknown_scope : Status.unknown_collection);
  return reply(request, { manifest_uid: manifest.uid, scope_id: id, collection_id: id });
}

/** Undefined for a request that is not one of these. */
export function answerQuestion(
  request: Dissection,
  cluster: Cluster,
  node: number,
  terms: Terms,
  clusterMap: () => Fields,
): Buffer | undefined {
  const { name, fields, frame } = request;
  const asked = cluster.vbuckets[frame.vbucketOrStatus];
  const history = asked?.isOn(node) ? asked : null;
  const held = (): Vbucket[] => cluster.vbuckets.filter((vbucket) => vbucket.isOn(node));
  const stateOf = ({ owner }: Vbucket): string => (owner === node ? "active" : "replica");
  const notHere = (): Buffer => notMyVbucket(request, clusterMap());
  switch (name) {
    case "get_cluster_config":
      return reply(request, { cluster_map: clusterMap() });
    case "get_error_map":
      return reply(request, { error_map: errorMap(numberOf(fields.version)) });
    case "get_failover_log":
      return history ? reply(request, failoverLogFields(history)) : notHere();
    case "get_vbucket":
      return history ? reply(request, { state: stateOf(history) }) : notHere();
    case "observe_seqno":
      if (history) cluster.persistencePolled(history);
      return history ? observeSeqno(request, history) : notHere();
    case "get_all_vbucket_seqnos": {
      const named = "collection_id" in fields;
      if (named && !terms.has("collections")) return bareReply(frame, Status.invalid);
      // A client without collections is told the default one's seqno. With no other collection that is the
      // vBucket's, which a recording may know although it lacks the item.
      const whole = !named && (terms.has("collections") || cluster.manifest.collections.size === 1);
      const collection = numberOf(fields.collection_id);
      const seqnos = held()
        .filter((vbucket) => [stateOf(vbucket), "alive", undefined].some((state) => state === fields.state))
        .map((vbucket) => ({
          vbucket: vbucket.id,
          seqno: whole ? vbucket.highSeqno : vbucket.highSeqnoOf((id) => id === collection),
        }));
      return reply(request, { seqnos });
    }
    case "get_collections_manifest":
      return rawReply(request, "", JSON.stringify(cluster.manifest.json()));
    case "get_collection_id":
    case "get_scope_id":
      return lookUpId(request, cluster.manifest);
    case "stat":
      return statistics(request, held());
    case "version":
      return rawReply(request, "", NODE_VERSION);
    case "kv_noop":
    case "noop":
    case "quit":
      return reply(request);
    default:
      return undefined;
  }
}
