// The block of extended attributes that precedes a document's body.
import { readU32 } from "../integers.ts";
import { MAX_LIST_ENTRIES } from "../limits.ts";
import { unsignedBytes } from "./scalars.ts";

/** One attribute: its key starts at `keyAt`, its value at `valueAt`, and each is followed by a NUL. */
interface XattrPair {
  keyAt: number;
  valueAt: number;
  end: number;
}

interface XattrBlock {
  pairs: XattrPair[];
  /** Where the document's body starts. */
  bodyAt: number;
  fault: string | null;
}

export function splitXattrs(value: Buffer): XattrBlock {
  const pairs: XattrPair[] = [];
  const bodyAt = 4 + readU32(value, 0);
  if (bodyAt > value.length)
    return { pairs, bodyAt: 0, fault: `the block claims ${bodyAt} bytes of a ${value.length}-byte value` };
  const keys = new Set<string>();
  for (let at = 4; at < bodyAt; ) {
    const failed = (why: string): XattrBlock => ({ pairs, bodyAt, fault: `attribute ${pairs.length + 1} ${why}` });
    const keyAt = at + 4;
    const end = keyAt + readU32(value, at);
    if (end > bodyAt) return failed("runs past the end of the block");
    const valueAt = value.indexOf(0, keyAt) + 1;
    if (valueAt <= keyAt + 1 || valueAt >= end || value[end - 1] !== 0)
      return failed("is not a key and a value, each ending in NUL");
    const key = value.toString("latin1", keyAt, valueAt);
    if (keys.has(key)) return failed("repeats an earlier key");
    if (pairs.length === MAX_LIST_ENTRIES) return failed(`is over the limit of ${MAX_LIST_ENTRIES}`);
    keys.add(key);
    pairs.push({ keyAt, valueAt, end });
    at = end;
  }
  return { pairs, bodyAt, fault: null };
}

export function joinXattrs(attributes: [key: string, value: string][]): Buffer {
  const sized = (bytes: Buffer): Buffer => Buffer.concat([unsignedBytes(bytes.length, 4), bytes]);
  return sized(Buffer.concat(attributes.map(([key, value]) => sized(Buffer.from(`${key}\0${value}\0`)))));
}
