// Compiling the bundle would take a tenth of a short run, so the build keeps V8's bytecode beside it.
import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { Script } from "node:vm";

function readIfThere(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch {
    return undefined;
  }
}

/** With no bytecode, or with some that V8 turns down, the source is compiled as usual. */
export function loadProgram(folder: string) {
  const filename = join(folder, "program.cjs");
  // V8 checks its own version, but not the patches that each Node adds to it.
  const cache = join(folder, `program-${process.version}-${process.platform}-${process.arch}.cache`);
  const source = `(function (require, __filename) {${readFileSync(filename, "utf8")}\n})`;
  const script = new Script(source, { filename, cachedData: readIfThere(cache) });
  return {
    run: (): void => script.runInThisContext()(createRequire(filename), filename),
    /** Keeps the bytecode of every function that has run so far. */
    save: (): void => writeFileSync(cache, script.createCachedData()),
  };
}
