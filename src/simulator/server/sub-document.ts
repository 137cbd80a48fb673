// The sub-document operations that checkpoints use: reading or writing a whole body, one xattr, or one top-level member.
import { Status } from "../../../dissectors/codes.ts";
import { EMPTY } from "../../../dissectors/frame.ts";
import { unsignedBytes } from "../../../dissectors/parts/scalars.ts";
import { isJson } from "../cluster/documents.ts";

export interface Answer {
  status?: number;
  value?: Buffer;
}

interface Content {
  value: Buffer;
  xattrs: Record<string, string>;
}

interface PathOperation {
  opcode: number;
  flags: number;
  /** Empty if the path is not one name. */
  name: string;
  value: Buffer;
}

const Operation = { get_document: 0x00, set_document: 0x01, get: 0xc5, upsert: 0xc8 } as const;
const PathFlag = { create_parents: 0x01, xattr: 0x04 } as const;
/** A node's limit for one request. */
const MAX_PATHS = 16;
/** One name: not nested, indexed or virtual. Between backticks, as go-dcp writes it, a name may hold dots and brackets. */
const ONE_NAME = /^(?:(?!\$)([^.[\]`"\\\p{Cc}]+)|`([^`"\\\p{Cc}]+)`)$/u;

function nameIn(path: string): string {
  const [, plain, quoted] = ONE_NAME.exec(path) ?? [];
  return plain ?? quoted ?? "";
}

/** Null if the value is not a list of operations. */
export function readPaths(bytes: Buffer, withValues: boolean): PathOperation[] | null {
  const headerBytes = withValues ? 8 : 4;
  const operations: PathOperation[] = [];
  for (let at = 0; at < bytes.length; ) {
    if (at + headerBytes > bytes.length || operations.length === MAX_PATHS) return null;
    const valueAt = at + headerBytes + bytes.readUInt16BE(at + 2);
    const end = valueAt + (withValues ? bytes.readUInt32BE(at + 4) : 0);
    if (end > bytes.length) return null;
    operations.push({
      opcode: bytes.readUInt8(at),
      flags: bytes.readUInt8(at + 1),
      name: nameIn(bytes.toString("utf8", at + headerBytes, valueAt)),
      value: Buffer.from(bytes.subarray(valueAt, end)),
    });
    at = end;
  }
  return operations.length > 0 ? operations : null;
}

/** The first thing asked for that is not served, in words. */
export function unserved(operations: PathOperation[], mutation: boolean): string | null {
  const [whole, part] = mutation ? [Operation.set_document, Operation.upsert] : [Operation.get_document, Operation.get];
  for (const { opcode, flags, name } of operations) {
    if (opcode !== whole && opcode !== part) return `the operation 0x${opcode.toString(16)}`;
    const otherFlags = flags & ~(PathFlag.create_parents | (opcode === part ? PathFlag.xattr : 0));
    if (otherFlags) return `the path flags 0x${otherFlags.toString(16)}`;
    if (opcode === part && name === "") return "a path that is not one name";
  }
  return null;
}

/** An object's members, or a status. The values stay text, because parsing would round a 64-bit number. */
function membersOf(body: Buffer): Map<string, string> | number {
  if (!isJson(body)) return Status.subdoc_document_not_json;
  const text = body.toString().trim();
  if (!text.startsWith("{")) return Status.subdoc_path_mismatch;
  const members = new Map<string, string>();
  let [depth, nameAt, valueAt, quoted] = [0, 1, 0, false];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === "\\") at++;
    else if (character === '"') quoted = !quoted;
    if (quoted) continue;
    if (depth === 1 && character === ":") valueAt = at + 1;
    if (depth === 1 && valueAt > nameAt && (character === "," || character === "}")) {
      members.set(JSON.parse(text.slice(nameAt, valueAt - 1)), text.slice(valueAt, at).trim());
      nameAt = at + 1;
    }
    if (character === "{" || character === "[") depth++;
    if (character === "}" || character === "]") depth--;
  }
  return members;
}

function read({ value, xattrs }: Content, { opcode, flags, name }: PathOperation): Buffer | number {
  if (opcode === Operation.get_document) return value;
  const members = flags & PathFlag.xattr ? new Map(Object.entries(xattrs)) : membersOf(value);
  if (typeof members === "number") return members;
  const member = members.get(name);
  return member === undefined ? Status.subdoc_path_not_found : Buffer.from(member);
}

/** Each operation has a status and a value of its own. */
export function lookUp(content: Content, operations: PathOperation[]): Answer {
  const results = operations.map((operation) => read(content, operation));
  const parts = results.flatMap((result) => {
    const [status, value] = typeof result === "number" ? [result, EMPTY] : [Status.success, result];
    return [unsignedBytes(status, 2), unsignedBytes(value.length, 4), value];
  });
  const failed = results.some((result) => typeof result === "number");
  return { status: failed ? Status.subdoc_multi_path_failure : Status.success, value: Buffer.concat(parts) };
}

function changed(content: Content, { opcode, flags, name, value }: PathOperation): Content | number {
  if (opcode === Operation.set_document) return { ...content, value };
  if (!isJson(value)) return Status.subdoc_value_cannot_insert;
  if (flags & PathFlag.xattr) return { ...content, xattrs: { ...content.xattrs, [name]: value.toString() } };
  const members = membersOf(content.value);
  if (typeof members === "number") return members;
  const pairs = [...members.set(name, value.toString())].map(([key, text]) => `${JSON.stringify(key)}:${text}`);
  return { ...content, value: Buffer.from(`{${pairs.join(",")}}`) };
}

/** All of the operations, or none and an answer that names the first to fail. */
export function mutate(before: Content, operations: PathOperation[]): Content | Answer {
  let content = before;
  for (const [index, operation] of operations.entries()) {
    const next = changed(content, operation);
    if (typeof next === "number")
      return { status: Status.subdoc_multi_path_failure, value: Buffer.from([index, next >> 8, next & 0xff]) };
    content = next;
  }
  return content;
}
