// Snappy's raw block format, with the checks that hysnappy leaves to its caller.
import { snappyCompressor, snappyUncompressor } from "hysnappy";
import { readU8 } from "../integers.ts";
import { MAX_INFLATED_BYTES } from "../limits.ts";
import { readVarint } from "./varint.ts";

let uncompress: ReturnType<typeof snappyUncompressor> | undefined;
let compress: ReturnType<typeof snappyCompressor> | undefined;

function littleEndian(bytes: Buffer, at: number, size: number): number {
  let value = 0;
  for (let index = size - 1; index >= 0; index--) value = value * 256 + readU8(bytes, at + index);
  return value;
}

/** Why a block would not inflate, or null. It walks the tags and writes nothing, so every item can afford it. */
export function snappyFault(bytes: Buffer, start: number, end: number): string | null {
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
      at += lengthBytes + length;
      produced += length;
      continue;
    }
    const offsetBytes = kind === 3 ? 4 : kind;
    const offset = littleEndian(bytes, at, offsetBytes) + (kind === 1 ? (tag >> 5) << 8 : 0);
    if (offset === 0 || offset > produced) return "the Snappy block copies from outside itself";
    at += offsetBytes;
    produced += kind === 1 ? (count & 7) + 4 : count + 1;
  }
  if (at > end) return "the Snappy block is cut short";
  return produced === declared.value ? null : `the Snappy block holds ${produced} bytes but declares ${declared.value}`;
}

/** For a block with no fault. It allocates nothing, which for a small document is most of the cost of `inflate`. */
export function inflateSound(bytes: Buffer, start: number, end: number, into: Buffer): void {
  let produced = 0;
  let at = start + (readVarint(bytes, start, end)?.size ?? 0);
  while (at < end) {
    const tag = readU8(bytes, at++);
    const kind = tag & 3;
    const count = tag >> 2;
    if (kind === 0) {
      const lengthBytes = Math.max(0, count - 59);
      const stop = produced + (lengthBytes > 0 ? littleEndian(bytes, at, lengthBytes) : count) + 1;
      at += lengthBytes;
      while (produced < stop) into[produced++] = bytes[at++] ?? 0;
      continue;
    }
    const offsetBytes = kind === 3 ? 4 : kind;
    const offset = littleEndian(bytes, at, offsetBytes) + (kind === 1 ? (tag >> 5) << 8 : 0);
    const stop = produced + (kind === 1 ? (count & 7) + 4 : count + 1);
    at += offsetBytes;
    for (; produced < stop; produced++) into[produced] = into[produced - offset] ?? 0;
  }
}

// Asking a small array for its buffer moves it off the heap, which is slower than copying it.
const asBuffer = (bytes: Uint8Array): Buffer =>
  bytes.length < 4096 ? Buffer.from(bytes) : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** The inflated bytes, or the reason why there are none. */
export function inflate(block: Buffer): Buffer | string {
  const fault = snappyFault(block, 0, block.length);
  if (fault) return fault;
  uncompress ??= snappyUncompressor();
  try {
    return asBuffer(uncompress(block, readVarint(block, 0, block.length)?.value ?? 0));
  } catch {
    return "the Snappy block does not inflate";
  }
}

export function deflate(plain: Buffer): Buffer {
  compress ??= snappyCompressor();
  return asBuffer(compress(plain));
}
