// What the two hellos say: the randoms, the version and the cipher suite.
import { readU8, readU16 } from "../../../dissectors/integers.ts";

export const HANDSHAKE_HEADER_BYTES = 4;
export const HandshakeType = { clientHello: 1, serverHello: 2 } as const;
const Extension = { earlyData: 42, supportedVersions: 43 } as const;
/** A ServerHello with this random asks for another ClientHello. */
const RETRY_RANDOM = "cf21ad74e59a6111be1d8c021e65b891c2a211167abb8c5e079e09e2c8a8339c";
const RANDOM_END = 34;

/** Where the body of each extension starts. */
function extensionsAt(body: Buffer, start: number): Map<number, number> {
  const found = new Map<number, number>();
  for (let at = start + 2; at + 4 <= body.length; at += 4 + readU16(body, at + 2)) found.set(readU16(body, at), at + 4);
  return found;
}

const randomOf = (body: Buffer): Buffer => Buffer.from(body.subarray(2, RANDOM_END));
const afterSessionId = (body: Buffer): number => RANDOM_END + 1 + readU8(body, RANDOM_END);

export function readClientHello(body: Buffer) {
  const suites = afterSessionId(body);
  const compression = suites + 2 + readU16(body, suites);
  const extensions = extensionsAt(body, compression + 1 + readU8(body, compression));
  return { random: randomOf(body), earlyData: extensions.has(Extension.earlyData) };
}

/** Null for a HelloRetryRequest. */
export function readServerHello(body: Buffer) {
  const random = randomOf(body);
  if (random.toString("hex") === RETRY_RANDOM) return null;
  const at = afterSessionId(body);
  const version = readU16(body, extensionsAt(body, at + 3).get(Extension.supportedVersions) ?? 0);
  return { random, version, suite: readU16(body, at), compressed: readU8(body, at + 2) !== 0 };
}

export type ClientHello = ReturnType<typeof readClientHello>;
export type ServerHello = NonNullable<ReturnType<typeof readServerHello>>;
