// Compiles the library, and bundles the command into one CommonJS file: starting Node's module loader
// and reading a hundred modules would take a fifth of a short run. The forwarding thread gets its own.
import { execSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { build } from "esbuild";

// This package has no CommonJS build, so it alone goes into the bundle, with its licence.
const INLINED = "hysnappy";
const { dependencies, bin } = JSON.parse(readFileSync("package.json", "utf8"));

rmSync("dist", { recursive: true, force: true });
execSync("tsc", { stdio: ["ignore", 2, 2] });
await build({
  entryPoints: { dcpscope: "ui/cli/main.ts", forwarder: "src/live/forwarder.ts" },
  outdir: dirname(bin.dcpscope),
  outExtension: { ".js": ".cjs" },
  bundle: true,
  format: "cjs",
  platform: "node",
  target: "node20",
  minifyWhitespace: true,
  lineLimit: 200,
  external: Object.keys(dependencies).filter((name) => name !== INLINED),
  define: { "import.meta.url": "__filename" },
  footer: { js: `/* Includes ${INLINED}:\n${readFileSync(`node_modules/${INLINED}/LICENSE`, "utf8")}*/` },
});
