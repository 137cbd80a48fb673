// The secrets of a key log, by the random of the ClientHello that they belong to.
import { MAX_TLS_SECRETS } from "../../base/limits.ts";

const LINE =
  /^[ \t\ufeff]*(CLIENT_RANDOM|(?:CLIENT|SERVER)_(?:HANDSHAKE_TRAFFIC_SECRET|TRAFFIC_SECRET_0))[ \t]+([\da-f]{64})[ \t]+([\da-f]{2,128})(?![\da-z])/gim;

function textOf(bytes: Buffer): string {
  const even = bytes.subarray(0, bytes.length & ~1);
  const mark = bytes.toString("hex", 0, 2);
  if (mark === "feff") return Buffer.from(even).swap16().toString("utf16le");
  return mark === "fffe" ? even.toString("utf16le") : bytes.toString();
}

/** Comments alone are a key log to which nothing has been written yet. */
export function isKeyLog(bytes: Buffer): boolean {
  const text = textOf(bytes);
  return text.search(LINE) >= 0 || !/^[ \t\ufeff]*[^#\s]/m.test(text);
}

export class KeyLog {
  readonly #secrets = new Map<string, string>();

  add(bytes: Buffer): void {
    const secrets = this.#secrets;
    for (const [, label = "", random = "", secret = ""] of textOf(bytes).matchAll(LINE))
      secrets.set(`${label.toUpperCase()} ${random.toLowerCase()}`, secret);
    for (const oldest of secrets.keys()) {
      if (secrets.size <= MAX_TLS_SECRETS) break;
      secrets.delete(oldest);
    }
  }

  find(label: string, clientRandom: Buffer): Buffer | null {
    const secret = this.#secrets.get(`${label} ${clientRandom.toString("hex")}`);
    return secret === undefined ? null : Buffer.from(secret, "hex");
  }
}
