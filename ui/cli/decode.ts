import { buffer } from "node:stream/consumers";
import { Op } from "../../dissectors/codes.ts";
import type { DissectionTree } from "../../dissectors/dissect.ts";
import { decodeText } from "../../dissectors/hex-text.ts";
import { rangeFault, readStreamRequest } from "../../src/analysis/rules/requests.ts";
import { STDIN } from "../../src/input/chunks.ts";
import { readPaste } from "../../src/input/paste/read-paste.ts";
import { frameJson } from "../../src/wire/frame-json.ts";
import { decodedFrame } from "../text/decoded-frame.ts";
import { type DecodeFlags, overrides } from "./options.ts";
import { Exit, say, width, writeJson, writeLines } from "./output.ts";

async function pastedText(words: string[]): Promise<string> {
  const piped = words.length === 1 && words[0] === STDIN;
  if (piped && process.stdin.isTTY) say("Paste the bytes, then press Ctrl-D.");
  return piped ? decodeText(await buffer(process.stdin)) : words.join(" ");
}

function withRefusal(dissection: DissectionTree): DissectionTree {
  const { frame, problems, notes, dialect } = dissection;
  const request = frame.opcode === Op.stream_request && !frame.isResponse && dialect === "dcp" && problems.length === 0;
  const broken = request && rangeFault(readStreamRequest(dissection));
  if (!broken) return dissection;
  return {
    ...dissection,
    notes: [...notes, `a node refuses this with range_error: ${broken.text}, which breaks ${broken.rule}`],
  };
}

export async function decode(words: string[], flags: DecodeFlags & { json?: boolean }): Promise<number> {
  const dissections = readPaste(await pastedText(words), { ...overrides(flags), keepSecrets: flags.keepSecrets }).map(
    withRefusal,
  );
  for (const [index, dissection] of dissections.entries()) {
    if (flags.json) await writeJson(frameJson(dissection, index + 1));
    else await writeLines([...(index > 0 ? [[]] : []), ...decodedFrame(dissection, index + 1, width())]);
  }
  return Exit.done;
}
