// From logged secrets to the keys that open records: RFC 5246, 5288 and 7905 for TLS 1.2, and RFC 8446 for 1.3.
import { type CipherGCMTypes, createDecipheriv, createHmac } from "node:crypto";
import type { Side } from "../../wire/events.ts";
import type { TlsProblem } from "../../wire/tls-problems.ts";
import type { ClientHello, ServerHello } from "./hello.ts";
import type { KeyLog } from "./key-log.ts";

export const RECORD_HEADER_BYTES = 5;
export const ContentType = { changeCipher: 20, alert: 21, handshake: 22, data: 23 } as const;
export const TAG_BYTES = 16;
const NONCE_BYTES = 12;
const [TLS_12, TLS_13] = [0x0303, 0x0304];

const AES_128 = { cipher: "aes-128-gcm", keyBytes: 16, hash: "sha256" };
const AES_256 = { cipher: "aes-256-gcm", keyBytes: 32, hash: "sha384" };
const CHACHA = { cipher: "chacha20-poly1305", keyBytes: 32, hash: "sha256" };
type Suite = typeof AES_128;

function suiteOf({ version, suite }: ServerHello): Suite | undefined {
  if (version === TLS_13) return [AES_128, AES_256, CHACHA][suite - 0x1301];
  if (version !== TLS_12) return undefined;
  if (suite >= 0xcca8 && suite <= 0xccae) return CHACHA;
  // Each key exchange has a pair of suites, the shorter key first.
  if (suite >= 0x9c && suite <= 0xad) return suite % 2 === 0 ? AES_128 : AES_256;
  if (suite >= 0xc02b && suite <= 0xc032) return suite % 2 === 1 ? AES_128 : AES_256;
  return undefined;
}

export interface Opened {
  type: number;
  bytes: Buffer;
}

/** One direction's key, from when its records are numbered from 0 until it is replaced. */
export interface Epoch {
  /** It protects the handshake of TLS 1.3, and no data. */
  handshake: boolean;
  /** Null if the key or the number is not this record's. */
  open(record: Buffer, number: number): Opened | null;
  next(): Epoch | null;
}

export interface SessionKeys extends Record<Side, Epoch> {
  /** Encryption starts at a ChangeCipherSpec, as in TLS 1.2. */
  announced: boolean;
  /** The key log lacks a handshake secret, so the handshake's records are passed over. */
  partial: boolean;
}

const hmac = ({ hash }: Suite, key: Buffer, ...parts: Buffer[]): Buffer =>
  createHmac(hash, key).update(Buffer.concat(parts)).digest();

function numbered(iv: Buffer, number: number): Buffer {
  const nonce = Buffer.from(iv);
  const at = nonce.length - 8;
  nonce.writeBigUInt64BE(nonce.readBigUInt64BE(at) ^ BigInt(number), at);
  return nonce;
}

function unseal({ cipher }: Suite, key: Buffer, nonce: Buffer, covered: Buffer, sealed: Buffer): Buffer | null {
  if (sealed.length < TAG_BYTES) return null;
  // ChaCha20-Poly1305 is driven as GCM is.
  const decipher = createDecipheriv(cipher as CipherGCMTypes, key, nonce, { authTagLength: TAG_BYTES });
  decipher.setAAD(covered).setAuthTag(sealed.subarray(-TAG_BYTES));
  const plain = decipher.update(sealed.subarray(0, -TAG_BYTES));
  try {
    decipher.final();
    return plain;
  } catch {
    return null;
  }
}

function epoch12(suite: Suite, key: Buffer, iv: Buffer): Epoch {
  const start = RECORD_HEADER_BYTES + NONCE_BYTES - iv.length;
  return {
    handshake: false,
    next: () => null,
    open(record, number) {
      if (record.length < start + TAG_BYTES) return null;
      const covered = Buffer.alloc(13);
      covered.writeBigUInt64BE(BigInt(number));
      record.copy(covered, 8, 0, 3);
      covered.writeUInt16BE(record.length - start - TAG_BYTES, 11);
      const nonce =
        suite === CHACHA ? numbered(iv, number) : Buffer.concat([iv, record.subarray(RECORD_HEADER_BYTES, start)]);
      const bytes = unseal(suite, key, nonce, covered, record.subarray(start));
      return bytes && { type: record.readUInt8(0), bytes };
    },
  };
}

function keys12(suite: Suite, master: Buffer, client: Buffer, server: Buffer): SessionKeys {
  const { keyBytes } = suite;
  const ivBytes = suite === CHACHA ? NONCE_BYTES : 4;
  const seed = Buffer.concat([Buffer.from("key expansion"), server, client]);
  let block = Buffer.alloc(0);
  for (let chain: Buffer = seed; block.length < 2 * (keyBytes + ivBytes); ) {
    chain = hmac(suite, master, chain);
    block = Buffer.concat([block, hmac(suite, master, chain, seed)]);
  }
  const part = (at: number, length: number): Buffer => block.subarray(at, at + length);
  const epoch = (index: number): Epoch =>
    epoch12(suite, part(index * keyBytes, keyBytes), part(2 * keyBytes + index * ivBytes, ivBytes));
  return { client: epoch(0), server: epoch(1), announced: true, partial: false };
}

/** HKDF-Expand-Label, for no more than one hash's length. */
function expand(suite: Suite, secret: Buffer, label: string, length: number): Buffer {
  const name = Buffer.from(`tls13 ${label}`);
  return hmac(suite, secret, Buffer.of(0, length, name.length), name, Buffer.of(0, 1)).subarray(0, length);
}

/** `traffic` is the secret that follows, if `secret` is the handshake's. */
function epoch13(suite: Suite, secret: Buffer, traffic?: Buffer): Epoch {
  const key = expand(suite, secret, "key", suite.keyBytes);
  const iv = expand(suite, secret, "iv", NONCE_BYTES);
  return {
    handshake: traffic !== undefined,
    next: () => epoch13(suite, traffic ?? expand(suite, secret, "traffic upd", secret.length)),
    open(record, number) {
      const header = record.subarray(0, RECORD_HEADER_BYTES);
      const padded = unseal(suite, key, numbered(iv, number), header, record.subarray(RECORD_HEADER_BYTES));
      if (!padded) return null;
      let end = padded.length - 1;
      while (end > 0 && padded[end] === 0) end--;
      return { type: padded[end] ?? 0, bytes: padded.subarray(0, end) };
    },
  };
}

export function sessionKeys(log: KeyLog, client: ClientHello, server: ServerHello): SessionKeys | TlsProblem {
  const suite = suiteOf(server);
  if (!suite) return "unsupported-cipher";
  if (server.compressed) return "unsupported-feature";
  const find = (label: string) => log.find(label, client.random);
  if (server.version === TLS_12) {
    const master = find("CLIENT_RANDOM");
    return master ? keys12(suite, master, client.random, server.random) : "missing-key";
  }
  let partial = false;
  const [fromClient, fromServer] = ["CLIENT", "SERVER"].map((end) => {
    const [handshake, traffic] = [find(`${end}_HANDSHAKE_TRAFFIC_SECRET`), find(`${end}_TRAFFIC_SECRET_0`)];
    partial ||= !handshake;
    return traffic && epoch13(suite, handshake ?? Buffer.alloc(0), traffic);
  });
  return fromClient && fromServer
    ? { client: fromClient, server: fromServer, announced: false, partial }
    : "missing-key";
}
