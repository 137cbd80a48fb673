// The rules for a document's key, with and without a collection prefix.
import { readU8 } from "../integers.ts";
import { readVarint } from "./varint.ts";

export const MAX_KEY_BYTES = 250;
const MAX_KEY_BYTES_IN_NAMED_COLLECTION = 246;
/** A node keeps the IDs below this for itself. */
export const FIRST_USER_ID = 8;

/** Why the key cannot start with a collection prefix, or null if it can. */
export function prefixFault(bytes: Buffer, start: number, end: number): string | null {
  const prefix = readVarint(bytes, start, end);
  if (!prefix) return "the collection prefix is not a valid LEB128 number";
  if (prefix.size > 1 && readU8(bytes, start + prefix.size - 1) === 0)
    return "the collection prefix is not in its shortest form";
  if (prefix.value > 0 && prefix.value < FIRST_USER_ID) return `collection ${prefix.value} is reserved`;
  return start + prefix.size < end ? null : "nothing follows the collection prefix";
}

export function documentKeyFault(
  bytes: Buffer,
  start: number,
  end: number,
  collections: boolean | null,
): string | null {
  const length = end - start;
  if (length === 0) return "a key is required";
  if (!collections) {
    const limit = collections === null ? MAX_KEY_BYTES + 1 : MAX_KEY_BYTES;
    return length > limit ? `${length} bytes is over the limit of ${limit}` : null;
  }
  const fault = prefixFault(bytes, start, end);
  if (fault || length <= MAX_KEY_BYTES_IN_NAMED_COLLECTION) return fault;
  const name = length - (readVarint(bytes, start, end)?.size ?? 0);
  const limit = readU8(bytes, start) === 0 ? MAX_KEY_BYTES : MAX_KEY_BYTES_IN_NAMED_COLLECTION;
  return name > limit ? `${name} bytes after the prefix is over the limit of ${limit}` : null;
}
