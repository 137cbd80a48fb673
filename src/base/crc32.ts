// CRC-32. `node:zlib` has the function, but not in Node 21 or before 22.2.
import zlib from "node:zlib";

const REVERSED_POLYNOMIAL = 0xedb88320;

/** `earlier` is the checksum of the bytes before these. */
export function crc32(bytes: Buffer, earlier = 0): number {
  if (typeof zlib.crc32 === "function") return zlib.crc32(bytes, earlier);
  let crc = ~earlier;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? REVERSED_POLYNOMIAL : 0);
  }
  return ~crc >>> 0;
}
