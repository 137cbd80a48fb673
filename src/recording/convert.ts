// Inputs to one recording or pcapng that is safe to pass on.
import { randomBytes, randomUUID } from "node:crypto";
import type { DecodeOverrides } from "../../dissectors/context-tracker.ts";
import { UserError } from "../base/errors.ts";
import { MAX_WRITE_BACKLOG_BYTES } from "../base/limits.ts";
import type { EventSink, WireEvent } from "../wire/events.ts";
import { sourceOf } from "../wire/sources.ts";
import { OutputFile } from "./output-file.ts";
import { refuseInputsAsOutputs } from "./paths.ts";
import { PcapngWriter } from "./pcapng-writer.ts";
import { Redactor } from "./privacy/redactor.ts";
import { Sanitiser } from "./privacy/sanitiser.ts";
import { RecordingWriter } from "./writer.ts";

interface ConvertOptions extends DecodeOverrides {
  output: string;
  overwrite?: boolean;
  redact?: boolean;
  keepSecrets?: boolean;
  /** Fires when the process is about to end, so that no half-written replacement is left behind. */
  signal?: AbortSignal;
}

interface Output {
  push: EventSink;
  file: Pick<OutputFile, "backlog" | "drained" | "discard" | "close">;
}

function openOutput({ output, overwrite = false }: ConvertOptions, startTime: number): Output {
  if (output.toLowerCase().endsWith(".dcprec")) {
    const file = new RecordingWriter({ path: output, overwrite, replaceAtClose: true }, randomUUID(), startTime);
    return { file, push: (event) => file.push(event) };
  }
  const file = new OutputFile(output, { overwrite });
  const writer = new PcapngWriter((bytes) => file.write(bytes));
  const push: EventSink = (event) => {
    if (event.type === "open" && !sourceOf(event).shows.data)
      throw new UserError(
        `cannot write ${output}: a ${sourceOf(event).name} holds no items, but a pcapng of it would look like a complete capture. Convert it to a .dcprec`,
      );
    writer.push(event);
  };
  return { file, push };
}

export function checkOutput(output: string, inputs: readonly string[]): void {
  if (!/\.(dcprec|pcapng)$/i.test(output))
    throw new UserError(`cannot write ${output}: its name must end in .dcprec or .pcapng, which chooses the format`);
  refuseInputsAsOutputs([output], inputs);
}

export async function convert(batches: AsyncIterable<WireEvent[]>, options: ConvertOptions): Promise<void> {
  // Opened at the first event, so that an unreadable input leaves no file behind.
  let output = undefined as Output | undefined;
  const sanitiser = new Sanitiser(
    (event) => {
      output ??= openOutput(options, event.time);
      output.push(event);
    },
    { ...options, redactor: options.redact ? new Redactor(randomBytes(32)) : undefined },
  );
  const discard = (): void => output?.file.discard();
  options.signal?.addEventListener("abort", discard);
  try {
    for await (const events of batches) {
      for (const event of events) sanitiser.push(event);
      if (output && output.file.backlog > MAX_WRITE_BACKLOG_BYTES) await output.file.drained();
    }
  } catch (error) {
    discard();
    throw error;
  } finally {
    await output?.file.close();
  }
}
