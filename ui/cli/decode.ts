import { buffer } from "node:stream/consumers";
import { decodeText } from "../../dissectors/hex-text.ts";
import { STDIN } from "../../src/input/chunks.ts";
import { readPaste } from "../../src/paste/read-paste.ts";
import { frameJson } from "../../src/wire/frame-json.ts";
import { decodedFrame } from "../text/decoded-frame.ts";
import { type DecodeFlags, overrides } from "./options.ts";
import { Exit, say, width, writeJson, writeLines } from "./output.ts";

async function pastedText(words: string[]): Promise<string> {
  const piped = words.length === 1 && words[0] === STDIN;
  if (piped && process.stdin.isTTY) say("Paste the bytes, then press Ctrl-D.");
  return piped ? decodeText(await buffer(process.stdin)) : words.join(" ");
}

export async function decode(words: string[], flags: DecodeFlags & { json?: boolean }): Promise<number> {
  const dissections = readPaste(await pastedText(words), { ...overrides(flags), keepSecrets: flags.keepSecrets });
  for (const [index, dissection] of dissections.entries()) {
    if (flags.json) await writeJson(frameJson(dissection, index + 1));
    else await writeLines([...(index > 0 ? [[]] : []), ...decodedFrame(dissection, index + 1, width())]);
  }
  return Exit.done;
}
