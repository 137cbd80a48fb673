// The files behind the paths that were given: a folder stands for the inputs in it, a support bundle for its logs, and
// an empty file is passed over.
import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { causeOf, UserError } from "../base/errors.ts";
import { MAX_FOLDER_FILES } from "../base/limits.ts";
import { counted, grouped } from "../base/words.ts";
import { isZip } from "./bundle/paths.ts";
import { STDIN, statOf } from "./chunks.ts";
import { readRecords } from "./records.ts";

const REASONS_SHOWN = 5;

/** At any depth. Hidden entries are left out, and links to folders are not followed. */
function collect(folder: string, files: string[]): string[] {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.name.startsWith(".")) continue;
    if (entry.isDirectory()) collect(path, files);
    else if (statOf(path)?.isFile() && files.push(path) > MAX_FOLDER_FILES)
      throw new Error(`it holds more than ${grouped(MAX_FOLDER_FILES)} files. Name only the files that you need`);
  }
  return files;
}

/** The path itself, unless it is a folder. */
export function filesAt(path: string): string[] {
  try {
    return statOf(path)?.isDirectory() ? collect(path, []).sort() : [path];
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${causeOf(error)}`);
  }
}

async function refusalOf(path: string): Promise<string | null> {
  try {
    for await (const _batch of readRecords(path)) break;
    return null;
  } catch (error) {
    if (error instanceof UserError) return error.message.replace(/^cannot read /, "");
    throw error;
  }
}

/** The file itself, unless it is a bundle. One that cannot be read is an error only if it was `named`. */
async function inputsIn(file: string, named: boolean, skipped: Set<string>): Promise<string[]> {
  if (file === STDIN || !isZip(file)) return [file];
  const { logPathsIn } = await import("./bundle/zip.ts");
  return logPathsIn(file).catch((error) => {
    if (named) throw new UserError(`cannot read ${file}: ${causeOf(error)}`);
    skipped.add(`${file}: ${causeOf(error)}`);
    return [];
  });
}

/** `remark` says what was passed over. */
export async function chooseFiles(paths: readonly string[]): Promise<{ files: string[]; remark: string | null }> {
  const files = new Map<string, string>();
  const skipped = new Set<string>();
  for (const path of paths.toSorted()) {
    const inputs: string[] = [];
    for (const file of filesAt(path)) inputs.push(...(await inputsIn(file, file === path, skipped)));
    for (const file of inputs) {
      const optional = file !== path || (paths.length > 1 && statOf(file)?.isFile() === true);
      const refusal = optional ? await refusalOf(file) : null;
      if (refusal && (file !== path || refusal.endsWith(": it is empty"))) skipped.add(refusal);
      else files.set(file === STDIN ? file : resolve(file), file);
    }
  }
  const more = skipped.size > REASONS_SHOWN ? ` And ${grouped(skipped.size - REASONS_SHOWN)} more.` : "";
  const reasons = `${[...skipped].slice(0, REASONS_SHOWN).join(". ")}.${more}`;
  if (files.size === 0 && paths.length > 0)
    throw new UserError(`nothing to read in ${paths.join(", ")}${skipped.size > 0 ? `: ${reasons}` : ""}`);
  const remark = skipped.size > 0 ? `Skipped ${counted(skipped.size, "file")}. ${reasons}` : null;
  return { files: [...files.values()], remark };
}
