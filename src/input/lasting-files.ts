// Whether an input could be read a second time, by another command.
import { statSync } from "node:fs";
import { STDIN } from "./chunks.ts";

function lasts(path: string): boolean {
  // These name one process's own descriptors, even where a file stands behind them.
  if (path === STDIN || /^\/(dev\/(stdin$|fd\/)|proc\/)/.test(path)) return false;
  try {
    const stats = statSync(path);
    return stats.isFile() || stats.isDirectory();
  } catch {
    return false;
  }
}

/** All of the paths, or none if any is standard input or a pipe. */
export const lastingFiles = (paths: readonly string[]): readonly string[] => (paths.every(lasts) ? paths : []);
