// Gathers TLS secrets from a key log and from the captures. The code that decrypts is loaded only if there are any.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { causeOf, UserError } from "../base/errors.ts";
import { MAX_KEY_LOG_BYTES } from "../base/limits.ts";
import type { WireEvent } from "../wire/events.ts";
import type { Decrypter } from "./tls/decrypter.ts";
import { wholeText } from "./whole-text.ts";

async function readKeyLog(path: string): Promise<Buffer> {
  try {
    const bytes = await wholeText(resolve(path), MAX_KEY_LOG_BYTES);
    if ((await import("./tls/key-log.ts")).isKeyLog(bytes)) return bytes;
    throw new UserError(
      "it has no line such as CLIENT_RANDOM or CLIENT_TRAFFIC_SECRET_0 (a private key is not a key log)",
    );
  } catch (error) {
    throw new UserError(`cannot read the key log ${path}: ${causeOf(error)}`);
  }
}

/** The variable is set for other programs too, so whatever is wrong with it is no error of this command. */
async function ambientKeyLog(): Promise<Buffer[]> {
  const path = process.env.SSLKEYLOGFILE;
  try {
    return path && statSync(path).isFile() ? [await readKeyLog(path)] : [];
  } catch {
    return [];
  }
}

/** `read` is given the function to call with each key log that it finds embedded. */
export async function* decrypted(
  keylog: string | undefined,
  read: (onSecrets: (log: Buffer) => void) => AsyncIterable<WireEvent[]>,
): AsyncGenerator<WireEvent[], void> {
  const logs = keylog === undefined ? await ambientKeyLog() : [await readKeyLog(keylog)];
  const plain: WireEvent[] = [];
  let decrypter: Decrypter | undefined;
  const onSecrets = (log: Buffer): void => void (decrypter ? decrypter.keys.add(log) : logs.push(Buffer.from(log)));
  for await (const events of read(onSecrets)) {
    if (logs.length > 0)
      decrypter = new (await import("./tls/decrypter.ts")).Decrypter((event) => void plain.push(event));
    for (const log of logs.splice(0)) decrypter?.keys.add(log);
    if (decrypter) for (const event of events) decrypter.push(event);
    yield decrypter ? plain.splice(0) : events;
  }
}
