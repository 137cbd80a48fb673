// Snappy's raw block format. Checking a block takes a walk over its tags, and the same walk inflates it.
// hysnappy allocates for each block: inflating with it makes `dump --json` of small documents 15% slower.
import { snappyCompressor } from "hysnappy";
import { readU8 } from "../integers.ts";
import { MAX_INFLATED_BYTES } from "../limits.ts";
import { readVarint } from "./varint.ts";

let compress: ReturnType<typeof snappyCompressor> | undefined;

function littleEndian(bytes: Buffer, at: number, size: number): number {
  let value = 0;
  for (let index = size - 1; index >= 0; index--) value = value * 256 + readU8(bytes, at + index);
  return value;
}

/** Returns the first fault. */
function walk(bytes: Buffer, start: number, end: number, into: Buffer | null): string | null {
  const declared = readVarint(bytes, start, end);
  if (!declared) return "the Snappy block has no valid length";
  if (declared.value > MAX_INFLATED_BYTES) {
    return `the Snappy block would inflate to ${declared.value} bytes, over the limit of ${MAX_INFLATED_BYTES}`;
  }
  let produced = 0;
  let at = start + declared.size;
  while (at < end) {
    const tag = readU8(bytes, at++);
    const kind = tag & 3;
    const count = tag >> 2;
    if (kind === 0) {
      const lengthBytes = Math.max(0, count - 59);
      const length = (lengthBytes > 0 ? littleEndian(bytes, at, lengthBytes) : count) + 1;
      at += lengthBytes;
      if (into) for (let index = 0; index < length; index++) into[produced + index] = bytes[at + index] ?? 0;
      at += length;
      produced += length;
      continue;
    }
    const offsetBytes = kind === 3 ? 4 : kind;
    const offset = littleEndian(bytes, at, offsetBytes) + (kind === 1 ? (tag >> 5) << 8 : 0);
    if (offset === 0 || offset > produced) return "the Snappy block copies from outside itself";
    const stop = produced + (kind === 1 ? (count & 7) + 4 : count + 1);
    if (into) for (let index = produced; index < stop; index++) into[index] = into[index - offset] ?? 0;
    at += offsetBytes;
    produced = stop;
  }
  if (at > end) return "the Snappy block is cut short";
  return produced === declared.value ? null : `the Snappy block holds ${produced} bytes but declares ${declared.value}`;
}

/** Why a block would not inflate, or null. It writes nothing, so every item can afford it. */
export const snappyFault = (bytes: Buffer, start: number, end: number): string | null => walk(bytes, start, end, null);

/** For a block with no fault, and a buffer with room for it. */
export const inflateSound = (bytes: Buffer, start: number, end: number, into: Buffer): void =>
  void walk(bytes, start, end, into);

/** The inflated bytes, or the reason why there are none. */
export function inflate(block: Buffer): Buffer | string {
  const fault = snappyFault(block, 0, block.length);
  if (fault) return fault;
  const plain = Buffer.allocUnsafe(readVarint(block, 0, block.length)?.value ?? 0);
  inflateSound(block, 0, block.length, plain);
  return plain;
}

export function deflate(plain: Buffer): Buffer {
  compress ??= snappyCompressor();
  return Buffer.from(compress(plain));
}
