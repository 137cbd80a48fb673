// Checks of what a simulated cluster is given. Its callers may have no type checker.
import { inspect } from "node:util";
import { MAX_KEY_BYTES } from "../../dissectors/parts/document-key.ts";
import { UserError } from "../base/errors.ts";
import { byteSize } from "../base/words.ts";
import { MAX_VALUE_BYTES } from "../simulator/cluster/documents.ts";
import { DEFAULT_NAME } from "../simulator/cluster/manifest.ts";

const BUCKET_NAME = /^[\w.%-]{1,100}$/;
const COLLECTION_PATH = /^(?:([\w%-]{1,251})\.)?([\w%-]{1,251})$/;

export function whole(name: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new UserError(`${name} must be a whole number from ${least} to ${most}, not ${inspect(value)}`);
}

export function listed<T>(name: string, value: readonly T[]): readonly T[] {
  if (Array.isArray(value)) return value;
  throw new UserError(`${name} must be a list, not ${inspect(value)}`);
}

export function keyBytes(key: string): Buffer {
  if (typeof key === "string" && key !== "" && Buffer.byteLength(key) <= MAX_KEY_BYTES) return Buffer.from(key);
  throw new UserError(
    `a key must be a string of 1 to ${MAX_KEY_BYTES} bytes, not ${inspect(key, { maxStringLength: 40 })}`,
  );
}

export function valueBytes(value: unknown): Buffer {
  const stored: Uint8Array | string | undefined = value instanceof Uint8Array ? value : JSON.stringify(value);
  if (stored === undefined)
    throw new UserError(`a value must be bytes or something that JSON can store, not ${inspect(value)}`);
  if (Buffer.byteLength(stored) > MAX_VALUE_BYTES)
    throw new UserError(`a value must not be larger than ${byteSize(MAX_VALUE_BYTES)}`);
  return Buffer.from(stored);
}

export function bucketName(name: string): string {
  if (typeof name === "string" && BUCKET_NAME.test(name)) return name;
  throw new UserError(
    `${inspect(name)} is not a valid bucket name. Use 1 to 100 letters, digits and the signs _ . % -`,
  );
}

export function collectionPath(path: string): { scope: string; collection: string } {
  const [, scope = DEFAULT_NAME, collection] = (typeof path === "string" && COLLECTION_PATH.exec(path)) || [];
  if (collection) return { scope, collection };
  throw new UserError(
    `${inspect(path)} is not a valid collection name. Write NAME or SCOPE.NAME, with letters, digits and the signs _ % -`,
  );
}
