// Whether an input could be read a second time, by another command.
import { memberAt } from "./bundle/paths.ts";
import { statOf } from "./chunks.ts";

function lasts(path: string): boolean {
  // These name one process's own descriptors, even where a file stands behind them.
  if (/^\/(dev\/(stdin$|fd\/)|proc\/)/.test(path)) return false;
  const stats = statOf(memberAt(path)?.zip ?? path);
  return stats !== null && (stats.isFile() || stats.isDirectory());
}

/** All of the paths, or none if any is standard input or a pipe. */
export const lastingFiles = (paths: readonly string[]): readonly string[] => (paths.every(lasts) ? paths : []);
