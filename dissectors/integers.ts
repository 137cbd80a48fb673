// Big-endian reads for the hot path. Callers check bounds once per header, not once per byte.

/**
 * An exact unsigned 64-bit value: a number up to 2^53 - 1 and a bigint above. Each value has one
 * form, so `<`, `===` and `String` are all exact, and ordinary seqnos never allocate.
 */
export type U64 = number | bigint;

export const MAX_U64 = 0xffff_ffff_ffff_ffffn;

export const readU8 = (bytes: Uint8Array, at: number): number => bytes[at] ?? 0;
// Written out in full: calls cost little once optimised, but a short run spends most of its time before that.
export const readU16 = (bytes: Uint8Array, at: number): number => ((bytes[at] ?? 0) << 8) | (bytes[at + 1] ?? 0);
export const readI32 = (bytes: Uint8Array, at: number): number =>
  ((bytes[at] ?? 0) << 24) | ((bytes[at + 1] ?? 0) << 16) | ((bytes[at + 2] ?? 0) << 8) | (bytes[at + 3] ?? 0);
export const readU32 = (bytes: Uint8Array, at: number): number => readI32(bytes, at) >>> 0;

const scratch = new DataView(new ArrayBuffer(8));

/** One allocation, where shifting and joining two bigints takes four. */
function wide(high: number, low: number): bigint {
  scratch.setUint32(0, high);
  scratch.setUint32(4, low);
  return scratch.getBigUint64(0);
}

export const bigU64 = (bytes: Uint8Array, at: number): bigint => wide(readI32(bytes, at), readI32(bytes, at + 4));

export function readU64(bytes: Uint8Array, at: number): U64 {
  const high = readU32(bytes, at);
  const low = readU32(bytes, at + 4);
  if (high === 0) return low;
  return high < 0x20_0000 ? high * 0x1_0000_0000 + low : wide(high, low);
}

export const toU64 = (value: bigint): U64 => (value <= Number.MAX_SAFE_INTEGER ? Number(value) : value);
export const maxU64 = (a: U64, b: U64): U64 => (a > b ? a : b);
export const minU64 = (a: U64, b: U64): U64 => (a < b ? a : b);

const BYTE_HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

/** With at least `digits` digits, in whole bytes. */
export function hex(value: number, digits = 2): string {
  let text = "";
  for (let rest = value >>> 0; rest > 0 || text.length < digits; rest >>>= 8) text = BYTE_HEX[rest & 0xff] + text;
  return `0x${text}`;
}
