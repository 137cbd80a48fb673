import { Op } from "../../dissectors/codes.ts";
import type { DissectionTree } from "../../dissectors/dissect.ts";
import { rangeFault, readStreamRequest } from "../../src/analysis/rules/requests.ts";
import { causeOf, UserError } from "../../src/base/errors.ts";
import { MAX_PASTE_BYTES } from "../../src/base/limits.ts";
import { STDIN } from "../../src/input/chunks.ts";
import { readPaste } from "../../src/input/paste/read-paste.ts";
import { wholeText } from "../../src/input/whole-text.ts";
import { frameJson } from "../../src/wire/frame-json.ts";
import { decodedFrame } from "../text/decoded-frame.ts";
import { type DecodeFlags, overrides } from "./options.ts";
import { Exit, say, width, writeJson, writeLines } from "./output.ts";

async function pastedText(words: string[]): Promise<Buffer | string> {
  const piped = words.length === 1 && words[0] === STDIN;
  if (piped && process.stdin.isTTY) say("Paste the bytes, then press Ctrl-D.");
  if (!piped) return words.join(" ");
  return wholeText(STDIN, MAX_PASTE_BYTES).catch((error) => {
    throw new UserError(`cannot read standard input: ${causeOf(error)}`);
  });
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
