// Big-endian reads for the hot path. Callers check bounds once per header, not once per byte.

/**
 * An exact unsigned 64-bit value: a number up to 2^53 - 1 and a bigint above. Each value has one
 * form, so `<`, `===` and `String` are all exact, and ordinary seqnos never allocate.
 */
export type U64 = number | bigint;

export const MAX_U64 = 0xffff_ffff_ffff_ffffn;

export const u8 = (bytes: Uint8Array, at: number): number => bytes[at] ?? 0;
export const u16 = (bytes: Uint8Array, at: number): number => (u8(bytes, at) << 8) | u8(bytes, at + 1);
export const i32 = (bytes: Uint8Array, at: number): number => (u16(bytes, at) << 16) | u16(bytes, at + 2);
export const u32 = (bytes: Uint8Array, at: number): number => i32(bytes, at) >>> 0;

export function u64(bytes: Uint8Array, at: number): U64 {
  const high = u32(bytes, at);
  const low = u32(bytes, at + 4);
  if (high === 0) return low;
  return high < 0x20_0000 ? high * 0x1_0000_0000 + low : (BigInt(high) << 32n) | BigInt(low);
}

export const toU64 = (value: bigint): U64 => (value <= Number.MAX_SAFE_INTEGER ? Number(value) : value);
export const maxU64 = (a: U64, b: U64): U64 => (a > b ? a : b);
export const minU64 = (a: U64, b: U64): U64 => (a < b ? a : b);

export const hex = (value: number, digits = 2): string => `0x${(value >>> 0).toString(16).padStart(digits, "0")}`;
