import { fileURLToPath } from "node:url";

/** The path of a file shipped in the package, whether this runs from `dist` or from source. */
export const packageFile = (path: string): string =>
  fileURLToPath(new URL(`${import.meta.url.endsWith(".ts") ? "../.." : "../../.."}/${path}`, import.meta.url));
