// A text that is read whole, such as a key log or a paste.
import { UserError } from "../base/errors.ts";
import { byteSize } from "../base/words.ts";
import { inputChunks } from "./chunks.ts";

/** Gunzipped, if it needs that. */
export async function wholeText(path: string, mostBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of inputChunks(path)) {
    chunks.push(Buffer.from(chunk));
    size += chunk.length;
    if (size > mostBytes) throw new UserError(`it is over the limit of ${byteSize(mostBytes)}`);
  }
  return Buffer.concat(chunks);
}
