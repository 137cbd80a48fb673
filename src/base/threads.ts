// Starts a thread from a program that lies beside its caller.
import { createRequire } from "node:module";
import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Worker, type WorkerOptions } from "node:worker_threads";

const bundledSources = new Map<string, string | undefined>();

/** The program is of the same kind as the module at `callerUrl`: bundled, compiled or source. */
export function startThread(callerUrl: string, name: string, given: WorkerOptions): Worker {
  const caller = callerUrl.startsWith("file:") ? fileURLToPath(callerUrl) : callerUrl;
  const program = join(dirname(caller), name + extname(caller));
  const options = { ...given, execArgv: [] };
  if (extname(caller) !== ".ts") return new Worker(program, options);
  // A thread does not inherit the loader that runs the source, and starting another would take half a second.
  if (!bundledSources.has(program)) {
    const esbuild: typeof import("esbuild") = createRequire(caller)("esbuild");
    const built = esbuild.buildSync({ entryPoints: [program], bundle: true, platform: "node", write: false });
    bundledSources.set(program, built.outputFiles[0]?.text);
  }
  return new Worker(bundledSources.get(program) ?? "", { ...options, eval: true });
}
