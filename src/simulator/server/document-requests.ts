// Get, Set, Delete and sub-document requests: enough for a connector to keep its checkpoints in the bucket.
import { Datatype, Magic, Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { assemble, bareReply } from "../../../dissectors/encode.ts";
import { EMPTY } from "../../../dissectors/frame.ts";
import { MAX_KEY_BYTES } from "../../../dissectors/parts/document-key.ts";
import { unsignedBytes } from "../../../dissectors/parts/scalars.ts";
import { bytesOf } from "../../../dissectors/schema.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { MAX_VALUE_BYTES, type Place, systemXattrs, type Version, type Write } from "../cluster/documents.ts";
import { type Answer, lookUp, mutate, readPaths, unserved } from "./sub-document.ts";
import type { Terms } from "./terms.ts";

/** With the lengths that the extras of each may have. */
const EXTRAS = new Map([
  ["get", [0]],
  ["set", [8]],
  ["delete", [0]],
  ["subdoc_multi_lookup", [0, 1]],
  ["subdoc_multi_mutation", [0, 1, 4, 5, 8, 9]],
]);
/** A larger expiry is a date, and not a number of seconds from now. */
const MAX_RELATIVE_EXPIRY = 30 * 24 * 3600;
/** The flag with which a sub-document request creates a document that is missing. */
const CREATE_DOCUMENT = 0x01;

export const isDocumentRequest = ({ name }: Dissection): boolean => EXTRAS.has(name);

interface Outcome extends Answer {
  extras?: Buffer;
  datatype?: number;
  write?: Omit<Write, keyof Place>;
}

/** `refused` is told what the cluster does not serve. The node must hold the vBucket's active copy. */
export function answerDocumentRequest(
  request: Dissection,
  cluster: Cluster,
  terms: Terms,
  refused: (what: string) => void,
): Buffer {
  const { frame, name, keyAt, collection } = request;
  const key = Buffer.from(frame.bytes.subarray(keyAt, frame.valueAt));
  const place = { vbucket: frame.vbucketOrStatus, collection: collection ?? 0, key };
  const answer = ({ status = Status.success, extras, value, datatype = 0 }: Outcome, cas?: bigint): Buffer =>
    assemble({
      magic: Magic.response,
      opcode: frame.opcode,
      opaque: frame.opaque,
      vbucketOrStatus: status,
      datatype: terms.has("json") ? datatype : 0,
      cas,
      extras,
      value,
    });
  const fits = EXTRAS.get(name)?.includes(frame.extrasLength) && !(frame.datatype & Datatype.xattr);
  if (!fits || key.length === 0 || key.length > MAX_KEY_BYTES) return bareReply(frame, Status.invalid);
  if (!cluster.manifest.collections.has(place.collection)) {
    const value = Buffer.from(JSON.stringify({ manifest_uid: cluster.manifest.uid.toString(16) }));
    return answer({ status: Status.unknown_collection, value, datatype: Datatype.json });
  }
  const found = cluster.documents.find(place);
  const outcome = outcomeOf(request, found, Math.floor(cluster.clock() / 1e6), refused);
  if (!outcome.write) return answer(outcome, found?.cas);
  if ((outcome.write.value?.length ?? 0) > MAX_VALUE_BYTES) return bareReply(frame, Status.too_big);
  const [version] = cluster.documents.write([{ ...place, ...outcome.write, by: "client" }]);
  const token = Buffer.alloc(16);
  token.writeBigUInt64BE(cluster.vbucket(place.vbucket).uuid);
  token.writeBigUInt64BE(BigInt(version?.seqno ?? 0), 8);
  return answer({ extras: terms.has("mutation_seqno") ? token : EMPTY }, version?.cas);
}

/** `now` is in seconds. */
function outcomeOf(
  request: Dissection,
  found: Version | undefined,
  now: number,
  refused: (what: string) => void,
): Outcome {
  const { name, frame, fields } = request;
  const extras = frame.bytes.subarray(frame.keyAt - frame.extrasLength, frame.keyAt);
  const expiryAt = (offset: number): number => {
    const expiry = extras.length >= offset + 4 ? extras.readUInt32BE(offset) : 0;
    return expiry > 0 && expiry <= MAX_RELATIVE_EXPIRY ? now + expiry : expiry;
  };
  const cas = frame.bytes.readBigUInt64BE(frame.start + 16);
  /** Why a write may not go ahead. */
  const obstacle = (mayCreate: boolean): Outcome | null => {
    if (!found) return mayCreate && cas === 0n ? null : { status: Status.not_found };
    return cas === 0n || cas === found.cas ? null : { status: Status.exists };
  };

  if (name === "get")
    return found
      ? { extras: unsignedBytes(found.flags ?? 0, 4), value: found.value ?? EMPTY, datatype: found.datatype }
      : { status: Status.not_found };
  if (name === "delete") return obstacle(false) ?? { write: { value: null, xattrs: systemXattrs(found) } };
  if (name === "set") {
    const value = Buffer.from(bytesOf(fields.value));
    const write = { value, xattrs: systemXattrs(found), flags: extras.readUInt32BE(), expiry: expiryAt(4) };
    return obstacle(true) ?? { write };
  }

  const mutation = name === "subdoc_multi_mutation";
  const paths = readPaths(frame.value(), mutation);
  if (!paths) return { status: Status.subdoc_invalid_combination };
  const documentFlags = extras.length % 4 === 1 ? extras.readUInt8(extras.length - 1) : 0;
  const otherFlags = documentFlags & ~(mutation ? CREATE_DOCUMENT : 0);
  const lack = otherFlags ? `the document flags 0x${otherFlags.toString(16)}` : unserved(paths, mutation);
  if (lack) {
    refused(`${name} with ${lack}`);
    return { status: Status.not_supported };
  }
  const content = { value: found?.value ?? Buffer.from("{}"), xattrs: found?.xattrs ?? {} };
  if (!mutation) return found ? lookUp(content, paths) : { status: Status.not_found };
  const changed = mutate(content, paths);
  const flags = extras.length >= 8 ? extras.readUInt32BE(4) : found?.flags;
  return (
    obstacle(documentFlags === CREATE_DOCUMENT) ??
    ("xattrs" in changed ? { write: { ...changed, flags, expiry: expiryAt(0) } } : changed)
  );
}
