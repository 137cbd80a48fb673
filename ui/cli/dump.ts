import { dissect } from "../../dissectors/dissect.ts";
import { describeProblem } from "../../dissectors/reader.ts";
import { counted } from "../../src/base/words.ts";
import { compileFilter } from "../../src/filter/filter.ts";
import { type ConnectionListener, expectsProtocol, WireDecoder } from "../../src/wire/decoder.ts";
import type { OpenEvent } from "../../src/wire/events.ts";
import { writeFrameJson } from "../../src/wire/frame-json.ts";
import { JsonWriter } from "../../src/wire/json-writer.ts";
import { writePlainJson } from "../../src/wire/plain-json.ts";
import { sourceOf, WIRE } from "../../src/wire/sources.ts";
import { dumpLine, writePlainLine } from "../text/dump-line.ts";
import { readAloud } from "./inputs.ts";
import { type DecodeFlags, overrides } from "./options.ts";
import { complain, Exit, palette, write } from "./output.ts";

interface DumpFlags extends DecodeFlags {
  json?: boolean;
  filter?: string;
}

const OUTPUT_BATCH = 256 * 1024;

export async function dump(inputs: string[], flags: DumpFlags): Promise<number> {
  const filter = flags.filter === undefined ? null : compileFilter(flags.filter);
  const colours = palette();
  const writePlain = flags.json ? writePlainJson : colours === "plain" ? writePlainLine : null;
  const pending = new JsonWriter();
  const trouble = { gaps: 0, source: WIRE, broken: null as string | null };
  const listenTo = (open: OpenEvent): ConnectionListener => {
    if (sourceOf(open).withoutData) trouble.source = sourceOf(open);
    let ours = expectsProtocol(open);
    return {
      frame(seen) {
        ours = true;
        if (filter && !filter(seen)) return;
        if (!writePlain?.(pending, seen)) {
          const dissection = dissect(seen.frame, seen.context, flags.keepSecrets);
          if (flags.json) writeFrameJson(pending, dissection, seen.number, seen);
          else pending.unicode(dumpLine(dissection, seen, colours));
        }
        pending.mark("\n");
      },
      gap: () => void (ours && trouble.gaps++),
      broken(from, problem) {
        if (ours)
          trouble.broken ??= `the ${from} of connection ${open.connection} sent bytes that are not a frame (${describeProblem(problem)})`;
      },
    };
  };
  const decoder = new WireDecoder(listenTo, overrides(flags));
  const flush = (): Promise<boolean> => write(pending.take());
  for await (const events of readAloud(inputs, flags, { announce: true, keyless: true, quiet: process.stdout.isTTY })) {
    for (const event of events) {
      decoder.push(event);
      if (pending.length >= OUTPUT_BATCH && !(await flush())) return Exit.done;
    }
    if (!(await flush())) return Exit.done;
  }
  if (decoder.frames === 0) complain("no frames were found. To see what the input contains, run dcpscope report");
  else if (trouble.broken) complain(trouble.broken);
  if (trouble.source.withoutData) complain(trouble.source.withoutData.lacks);
  if (trouble.gaps > 0)
    complain(
      `the ${trouble.source.name} has ${counted(trouble.gaps, "gap")}, so frames are missing. To see where, run dcpscope report`,
    );
  return Exit.done;
}
