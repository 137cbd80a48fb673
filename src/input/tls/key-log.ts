// The secrets of a key log, by the random of the ClientHello that they belong to.
import { MAX_TLS_SECRETS } from "../../base/limits.ts";
import { linesOf } from "../lines/splitter.ts";

/** Nothing else looks like it, so whatever a tool has put before it is passed over. */
const SECRET =
  /\b(CLIENT_RANDOM|(?:CLIENT|SERVER)_(?:HANDSHAKE_TRAFFIC_SECRET|TRAFFIC_SECRET_0))[ \t]+([\da-f]{64})[ \t]+([\da-f]{2,128})(?![\da-z])/i;

/** Comments alone are a key log to which nothing has been written yet. */
export function isKeyLog(bytes: Buffer): boolean {
  const lines = linesOf(bytes);
  return lines.some((line) => SECRET.test(line)) || lines.every((line) => line === "" || line.startsWith("#"));
}

export class KeyLog {
  readonly #secrets = new Map<string, string>();

  add(bytes: Buffer): void {
    const secrets = this.#secrets;
    for (const line of linesOf(bytes)) {
      const [, label, random = "", secret = ""] = SECRET.exec(line) ?? [];
      if (label) secrets.set(`${label.toUpperCase()} ${random.toLowerCase()}`, secret);
    }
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
