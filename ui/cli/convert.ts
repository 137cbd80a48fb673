import { filesAt } from "../../src/input/folders.ts";
import { checkOutput, convert } from "../../src/recording/convert.ts";
import { readAloud } from "./inputs.ts";
import { type DecodeFlags, overrides } from "./options.ts";
import { Exit, say } from "./output.ts";

interface ConvertFlags extends DecodeFlags {
  output: string;
  redact?: boolean;
  force?: boolean;
}

export async function convertInputs(inputs: string[], flags: ConvertFlags): Promise<number> {
  const { output, redact, keepSecrets, force } = flags;
  checkOutput(output, inputs.flatMap(filesAt));
  const interrupt = new AbortController();
  for (const name of force ? ["SIGINT", "SIGTERM"] : [])
    process.once(name, () => {
      interrupt.abort();
      process.kill(process.pid, name);
    });
  await convert(readAloud(inputs, flags, { announce: true, keyless: true }), {
    ...overrides(flags),
    output,
    redact,
    keepSecrets,
    overwrite: force,
    signal: interrupt.signal,
  });
  const documents = redact
    ? "Keys, values, xattrs and remarks are replaced. Host, bucket and connection names are kept."
    : "Documents are kept. To replace them, add --redact.";
  const secrets = keepSecrets
    ? "Credentials are KEPT."
    : "Credentials and the values of administrative commands are blanked.";
  say(`wrote ${output}. ${secrets} ${documents}`);
  return Exit.done;
}
