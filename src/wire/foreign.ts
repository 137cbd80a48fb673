// Naming traffic that is not the memcached binary protocol, from its first bytes.
import { readU8, readU16 } from "../../dissectors/integers.ts";

export type ForeignProtocol = "TLS" | "HTTP" | "SSH" | "memcached text";

export const MAX_TLS_RECORD_BYTES = 18_432;
const TEXT_OPENINGS: [ForeignProtocol, RegExp][] = [
  ["HTTP", /^(GET |POST|PUT |HEAD|DELE|OPTI|PATC|HTTP|PRI )/],
  ["SSH", /^SSH-/],
  ["memcached text", /^(gets?|set |add |stat|dele|incr|decr|vers)/],
];

/** How many leading bytes `sniffForeign` reads. */
export const signatureLength = (protocol: ForeignProtocol): number => (protocol === "TLS" ? 5 : 4);

export function sniffForeign(bytes: Buffer): ForeignProtocol | null {
  const type = readU8(bytes, 0);
  const tlsRecord =
    type >= 0x14 &&
    type <= 0x17 &&
    bytes[1] === 3 &&
    readU8(bytes, 2) <= 4 &&
    readU16(bytes, 3) <= MAX_TLS_RECORD_BYTES;
  if (tlsRecord && bytes.length >= 5) return "TLS";
  const opening = bytes.toString("latin1", 0, 4);
  return TEXT_OPENINGS.find(([, pattern]) => pattern.test(opening))?.[0] ?? null;
}
