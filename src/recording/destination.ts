// Where an output's bytes go. A file that is to be replaced stays as it is, and the new one is written beside it.
import { randomBytes } from "node:crypto";
import { constants, realpathSync, type Stats, statSync } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";

const { O_WRONLY, O_CREAT, O_EXCL, O_NONBLOCK = 0 } = constants;

export interface Destination {
  path: string;
  flags: number;
  /** The file whose place this one takes once it is whole. */
  replaces: string | null;
}

const fresh = (path: string): Destination => ({ path, flags: O_WRONLY | O_CREAT | O_EXCL, replaces: null });

function beside(old: string): Destination {
  const draft = join(dirname(old), `.${basename(old).slice(0, 40)}.${randomBytes(4).toString("hex")}.tmp`);
  return { ...fresh(draft), replaces: old };
}

/** A device or a FIFO is written to, never replaced, and must not tie up a thread when it is full. */
const inPlace = (path: string): Destination => ({ path, flags: O_WRONLY | O_CREAT | O_NONBLOCK, replaces: null });

export function destinationNow(path: string, overwrite: boolean): Destination {
  if (!overwrite) return fresh(path);
  return statSync(path, { throwIfNoEntry: false })?.isFile() ? beside(realpathSync(path)) : inPlace(path);
}

export async function destinationLater(path: string, overwrite: boolean): Promise<Destination> {
  if (!overwrite) return fresh(path);
  const stats: Stats | null = await stat(path).catch(() => null);
  return stats?.isFile() ? beside(await realpath(path)) : inPlace(path);
}
