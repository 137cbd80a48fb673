// A valid Snappy block of an exact size, so that a redacted value keeps both its sizes.
import { writeVarint } from "../../../dissectors/parts/varint.ts";

const MAX_COPY = 64;
const COPY_BYTES = 3;
const MAX_LENGTH_BYTES = 4;
const MAX_INLINE_LITERAL = 60;

/** Literal bytes, then `repeats` more of the last one. */
interface Stretch {
  literal: Buffer;
  repeats: number;
}

function stretches(plain: Buffer): Stretch[] {
  const found: Stretch[] = [];
  let start = 0;
  for (let at = 0; at < plain.length; ) {
    let end = at + 1;
    while (end < plain.length && plain[end] === plain[at]) end++;
    if (end - at > 5) {
      found.push({ literal: plain.subarray(start, at + 1), repeats: end - at - 1 });
      start = end;
    }
    at = end;
  }
  return start < plain.length ? [...found, { literal: plain.subarray(start), repeats: 0 }] : found;
}

const leastLengthBytes = (length: number): number =>
  length <= MAX_INLINE_LITERAL ? 0 : Math.ceil(Math.log2(length) / 8);
const copiesSize = (repeats: number): number => Math.ceil(repeats / MAX_COPY) * COPY_BYTES;

/**
 * Compresses runs as far as they go, then spends the spare bytes on what the format allows but no
 * compressor does: literals in place of repeats, and wider length fields. Null if that cannot reach `size`.
 */
export function snappyOfSize(plain: Buffer, size: number): Buffer | null {
  const parts = stretches(plain);
  const block = Buffer.alloc(size);
  let at = writeVarint(plain.length).copy(block);
  let spare = parts.reduce(
    (left, { literal, repeats }) => left - 1 - leastLengthBytes(literal.length) - literal.length - copiesSize(repeats),
    size - at,
  );
  if (spare < 0) return null;
  const putLiteral = (literal: Buffer): void => {
    const least = leastLengthBytes(literal.length);
    const lengthBytes = Math.min(MAX_LENGTH_BYTES, least + spare);
    spare -= lengthBytes - least;
    block[at++] = (lengthBytes === 0 ? literal.length - 1 : MAX_INLINE_LITERAL - 1 + lengthBytes) << 2;
    if (lengthBytes > 0) at = block.writeUIntLE(literal.length - 1, at, lengthBytes);
    at += literal.copy(block, at);
  };
  for (const { literal, repeats } of parts) {
    // Each byte that becomes a literal of its own costs two, and up to four more for its length.
    let rest = literal;
    while (rest.length > 1 && rest.length <= MAX_INLINE_LITERAL && spare > MAX_LENGTH_BYTES) {
      spare--;
      putLiteral(rest.subarray(0, 1));
      rest = rest.subarray(1);
    }
    const reserved = spare > MAX_LENGTH_BYTES && repeats > 0 ? Math.min(spare, 2) : 0;
    spare -= reserved;
    putLiteral(rest);
    spare += reserved;
    let left = repeats;
    for (; left > 0 && spare >= 2; left--) {
      spare += copiesSize(left) - copiesSize(left - 1) - 2;
      // One spare byte left over could not be spent on another literal.
      const kept = spare === MAX_LENGTH_BYTES + 1 ? 2 : 0;
      spare -= kept;
      putLiteral(literal.subarray(-1));
      spare += kept;
    }
    for (; left > 0; left -= MAX_COPY) {
      block[at] = ((Math.min(left, MAX_COPY) - 1) << 2) | 2;
      at = block.writeUInt16LE(1, at + 1);
    }
  }
  return spare === 0 ? block : null;
}
