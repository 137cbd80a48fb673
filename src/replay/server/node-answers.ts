// A node's answers to the questions that clients ask about the bucket. None of them changes anything.
import { Magic, STATUS_NAMES, Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { assemble, bareReply, encodeMessage } from "../../../dissectors/encode.ts";
import { EMPTY } from "../../../dissectors/frame.ts";
import { maxU64, type U64 } from "../../../dissectors/integers.ts";
import { writeParts } from "../../../dissectors/parts/lists.ts";
import { u32, u64 } from "../../../dissectors/parts/scalars.ts";
import { type Fields, numberOf } from "../../../dissectors/schema.ts";
import type { Bucket } from "./bucket.ts";
import { collectionOf, type VbucketHistory } from "./history.ts";

export function reply({ frame, message }: Dissection, fields: Fields = {}, status: number = Status.success): Buffer {
  return message ? encodeMessage(message, { status, opaque: frame.opaque, fields }) : bareReply(frame, status);
}

export const failoverLogFields = ({ failoverLog }: VbucketHistory): Fields => ({
  failover_log: failoverLog.map(({ uuid, seqno }) => ({ uuid, seqno })),
});

const rawReply = ({ frame }: Dissection, key: string, value: string, extras = EMPTY): Buffer =>
  assemble({
    magic: Magic.response,
    opcode: frame.opcode,
    opaque: frame.opaque,
    extras,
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

function highSeqno(history: VbucketHistory | null, collection: number | null): U64 {
  if (!history || collection === null) return history?.highSeqno ?? 0;
  return history.snapshots
    .flatMap(({ items }) => items)
    .reduce<U64>(
      (high, { seqno, recorded }) => (collectionOf(recorded) === collection ? maxU64(high, seqno) : high),
      0,
    );
}

const everyVbucket = (bucket: Bucket): number[] => Array.from({ length: bucket.vbucketCount }, (_, vbucket) => vbucket);

function statistics(request: Dissection, bucket: Bucket): Buffer {
  const [group, only] = (request.key ?? "").split(" ");
  const vbuckets =
    group === "vbucket-seqno"
      ? everyVbucket(bucket).filter((vbucket) => only === undefined || vbucket === Number(only))
      : [];
  const rows = vbuckets.flatMap((vbucket) => {
    const history = bucket.history(vbucket);
    return [
      rawReply(request, `vb_${vbucket}:high_seqno`, `${history?.highSeqno}`),
      rawReply(request, `vb_${vbucket}:uuid`, `${history?.failoverLog[0]?.uuid}`),
    ];
  });
  return Buffer.concat([...rows, reply(request)]);
}

function lookUpId(request: Dissection, bucket: Bucket): Buffer {
  const [scopeName, collectionName] = (request.key ?? request.frame.value().toString())
    .split(".")
    .map((name) => name || "_default");
  const scope = [...bucket.scopes].find(([, name]) => name === scopeName)?.[0];
  const collection = [...bucket.collections].find(
    ([, known]) => known.scope === scope && known.name === collectionName,
  )?.[0];
  const id = request.name === "get_scope_id" ? scope : collection;
  if (id === undefined)
    return bareReply(request.frame, scope === undefined ? Status.unknown_scope : Status.unknown_collection);
  return rawReply(request, "", "", writeParts([u64("uid"), u32("id")], { uid: bucket.manifestUid, id }, 0));
}

/** Undefined for a request that is not one of these. */
export function answerQuestion(request: Dissection, bucket: Bucket, clusterMap: () => Fields): Buffer | undefined {
  const { name, fields, frame } = request;
  const history = bucket.history(frame.vbucketOrStatus);
  const notHere = (): Buffer => reply(request, { cluster_map: clusterMap() }, Status.not_my_vbucket);
  switch (name) {
    case "get_cluster_config":
      return reply(request, { cluster_map: clusterMap() });
    case "get_error_map":
      return reply(request, { error_map: errorMap(numberOf(fields.version)) });
    case "get_failover_log":
      return history ? reply(request, failoverLogFields(history)) : notHere();
    case "get_vbucket":
      return history ? reply(request, { state: "active" }) : notHere();
    case "get_all_vbucket_seqnos": {
      const collection = "collection_id" in fields ? numberOf(fields.collection_id) : null;
      const vbuckets = ["active", "alive", undefined].some((state) => state === fields.state)
        ? everyVbucket(bucket)
        : [];
      return reply(request, {
        seqnos: vbuckets.map((vbucket) => ({ vbucket, seqno: highSeqno(bucket.history(vbucket), collection) })),
      });
    }
    case "get_collections_manifest":
      return rawReply(request, "", JSON.stringify(bucket.manifest()));
    case "get_collection_id":
    case "get_scope_id":
      return lookUpId(request, bucket);
    case "stat":
      return statistics(request, bucket);
    case "version":
      return rawReply(request, "", "7.0.0-dcpscope");
    case "kv_noop":
    case "noop":
    case "quit":
      return reply(request);
    default:
      return undefined;
  }
}
