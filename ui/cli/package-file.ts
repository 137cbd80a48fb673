import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** The path of a file shipped in the package, wherever this module was bundled to. */
export const packageFile = (path: string): string =>
  join(dirname(createRequire(import.meta.url).resolve("dcpscope/package.json")), path);
