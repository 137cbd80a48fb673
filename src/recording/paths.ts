// The names of a rotated recording's parts, and the guard against writing over an input.
import { existsSync, fstatSync, readdirSync, statSync } from "node:fs";
import { format, join, parse, resolve } from "node:path";
import { UserError } from "../base/errors.ts";

export function partPath(path: string, part: number): string {
  const { dir, name, ext } = parse(path);
  return format({ dir, name: `${name}.${String(part).padStart(6, "0")}`, ext });
}

/** The path that was given to record a part, or null for a file that is not named as one. */
export function seriesOf(path: string): string | null {
  const series = resolve(path).replace(/\.\d{6,}(\.[^./\\]*)?$/, "$1");
  return series === resolve(path) ? null : series;
}

export function existingParts(path: string): string[] {
  const { dir } = parse(path);
  const files = existsSync(dir || ".") ? readdirSync(dir || ".") : [];
  return files.map((file) => join(dir, file)).filter((file) => seriesOf(file) === resolve(path));
}

/** The same for every name of one file. Null if there is none, or for a device such as /dev/null. */
function identity(file: string | number): string | null {
  try {
    const stats = typeof file === "number" ? fstatSync(file, { bigint: true }) : statSync(file, { bigint: true });
    return stats.isCharacterDevice() ? null : `${stats.dev}/${stats.ino}`;
  } catch {
    // Opening it will say what is wrong.
    return null;
  }
}

/** Among the inputs, "-" is standard input. */
export function refuseInputsAsOutputs(outputs: readonly string[], inputs: readonly string[]): void {
  const read = new Set(inputs.map((input) => identity(input === "-" ? 0 : input)).filter((each) => each !== null));
  const clash = outputs.find((output) => read.has(identity(output) ?? ""));
  if (clash) throw new UserError(`cannot write ${clash}: it is also an input`);
}
