import { buffer } from "node:stream/consumers";
import { decodeText, HexError, parseHex } from "../../dissectors/hex-text.ts";
import { UserError } from "../../src/base/errors.ts";
import { STDIN } from "../../src/input/chunks.ts";
import { frameJson } from "../../src/wire/frame-json.ts";
import { dissectLoose } from "../../src/wire/loose-frames.ts";
import { decodedFrame } from "../text/decoded-frame.ts";
import { type DecodeFlags, overrides } from "./options.ts";
import { Exit, say, width, writeJson, writeLines } from "./output.ts";

async function pastedBytes(words: string[]): Promise<Buffer> {
  const piped = words.length === 1 && words[0] === STDIN;
  if (piped && process.stdin.isTTY) say("Paste the bytes, then press Ctrl-D.");
  try {
    return parseHex(piped ? decodeText(await buffer(process.stdin)) : words.join(" "));
  } catch (error) {
    throw error instanceof HexError ? new UserError(`cannot read the hex: ${error.message}`) : error;
  }
}

export async function decode(words: string[], flags: DecodeFlags & { json?: boolean }): Promise<number> {
  const dissections = dissectLoose(await pastedBytes(words), { ...overrides(flags), keepSecrets: flags.keepSecrets });
  for (const [index, dissection] of dissections.entries()) {
    if (flags.json) await writeJson(frameJson(dissection, index + 1));
    else await writeLines([...(index > 0 ? [[]] : []), ...decodedFrame(dissection, index + 1, width())]);
  }
  return Exit.done;
}
