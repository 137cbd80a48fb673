// Unsigned LEB128, used by Snappy lengths and collection prefixes.
import { readU8 } from "../integers.ts";

interface Varint {
  readonly value: number;
  readonly size: number;
}

/** Shared, since a busy feed reads several for each item. */
const ONE_BYTE = Array.from({ length: 0x80 }, (_, value): Varint => ({ value, size: 1 }));

export function readVarint(bytes: Buffer, start: number, end: number): Varint | null {
  const first = readU8(bytes, start);
  return first < 0x80 && start < end ? (ONE_BYTE[first] ?? null) : readLonger(bytes, start, end);
}

function readLonger(bytes: Buffer, start: number, end: number): Varint | null {
  let value = 0;
  for (let size = 1, scale = 1; size <= 5 && start + size <= end; size++, scale *= 128) {
    const byte = readU8(bytes, start + size - 1);
    value += (byte & 0x7f) * scale;
    if (byte < 0x80) return value > 0xffff_ffff ? null : { value, size };
  }
  return null;
}

export function writeVarint(value: number): Buffer {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 0x80; rest >>>= 7) bytes.push((rest & 0x7f) | 0x80);
  return Buffer.from([...bytes, rest]);
}
