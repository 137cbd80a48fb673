// Stand-ins for keys: letters and digits, the same for the same key, and different for different ones.
import crypto from "node:crypto";

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const LETTERS = Uint8Array.from({ length: 256 }, (_, byte) => ALPHABET.charCodeAt(byte % ALPHABET.length));
/** Keys this short would collide by chance, so their aliases are remembered and kept distinct. */
const SHORT_KEY_BYTES = 4;
const MAX_SHORT_KEYS = 200_000;
/** No sound key is longer. */
const LONG_KEY_BYTES = 255;

/** The quicker `crypto.hash` is missing from Node 21.0 to 21.6. */
const digestOf = (message: Buffer): string =>
  typeof crypto.hash === "function"
    ? crypto.hash("sha512-256", message, "binary")
    : crypto.createHash("sha512-256").update(message).digest("binary");

export class Aliases {
  private readonly short = new Map<string, string>();
  private readonly shortTaken = new Set<string>();
  /** By key length: the secret, then room for the attempt and the key. */
  private readonly messages: Buffer[] = [];

  /** With a random `secret` that is then forgotten, an alias cannot be traced back by guessing keys. */
  constructor(private readonly secret: Buffer) {}

  /** Overwrites a key with its alias. */
  replace(bytes: Buffer, start = 0, end = bytes.length): void {
    if (end - start > SHORT_KEY_BYTES) {
      this.derive(bytes, start, end, 0);
      return;
    }
    const name = bytes.toString("latin1", start, end);
    bytes.write(this.short.get(name) ?? this.chooseShort(name), start, "latin1");
  }

  private chooseShort(name: string): string {
    let alias = "";
    for (let attempt = 0; attempt < 256; attempt++) {
      alias = this.derive(Buffer.from(name, "latin1"), 0, name.length, attempt).toString("latin1");
      if (alias !== name && !this.shortTaken.has(alias)) break;
    }
    if (this.short.size < MAX_SHORT_KEYS) {
      this.short.set(name, alias);
      this.shortTaken.add(alias);
    }
    return alias;
  }

  /**
   * SHA-512/256 withholds half of its state and so cannot be extended. That makes it a sound keyed function
   * with the secret simply in front, in one call where an HMAC takes an object and several.
   */
  private derive(bytes: Buffer, start: number, end: number, attempt: number): Buffer {
    const length = end - start;
    const keyAt = this.secret.length + 1;
    const message = this.messages[length] ?? Buffer.concat([this.secret], keyAt + length);
    if (length <= LONG_KEY_BYTES) this.messages[length] = message;
    message[keyAt - 1] = attempt;
    for (let index = 0; index < length; index++) message[keyAt + index] = bytes[start + index] ?? 0;
    const digest = digestOf(message);
    for (let index = 0; index < length; index++)
      bytes[start + index] = LETTERS[digest.charCodeAt(index % digest.length)] ?? 0;
    return bytes;
  }
}
