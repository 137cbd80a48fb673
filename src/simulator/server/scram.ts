// What both sides of a SCRAM login (RFC 5802) compute.
import { createHash, createHmac, pbkdf2Sync } from "node:crypto";

/** Strongest first. */
export const SCRAM_HASHES = new Map([
  ["SCRAM-SHA512", "sha512"],
  ["SCRAM-SHA256", "sha256"],
  ["SCRAM-SHA1", "sha1"],
]);

export const attribute = (message: string, name: string): string | undefined =>
  message
    .split(",")
    .find((part) => part.startsWith(`${name}=`))
    ?.slice(2);

interface Challenge {
  hash: string;
  salt: Buffer;
  iterations: number;
}

/** How each side shows that it knows the password, in base 64. `transcript` is all three messages, less the proof. */
export function proofsOf(password: string, { hash, salt, iterations }: Challenge, transcript: string) {
  const hmac = (key: Buffer, text: string): Buffer => createHmac(hash, key).update(text).digest();
  const salted = pbkdf2Sync(password, salt, iterations, createHash(hash).digest().length, hash);
  const clientKey = hmac(salted, "Client Key");
  const signature = hmac(createHash(hash).update(clientKey).digest(), transcript);
  return {
    client: Buffer.from(clientKey.map((byte, index) => byte ^ (signature[index] ?? 0))).toString("base64"),
    server: hmac(hmac(salted, "Server Key"), transcript).toString("base64"),
  };
}
