// Compiles the library, and bundles the command into one CommonJS file: starting Node's module loader
// and reading a hundred modules would take a fifth of a short run. Each thread's program gets its own,
// and so does the launcher, which switches on Node's compile cache.
import { execSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { build } from "esbuild";

// These go into the bundle, with their licences: the first has no CommonJS build, and every run needs the others.
const INLINED = ["hysnappy", "commander", "pcap-parser"];
const licenceOf = (name) => `/* May include ${name}:\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}*/`;
const { dependencies, bin, version } = JSON.parse(readFileSync("package.json", "utf8"));

rmSync("dist", { recursive: true, force: true });
execSync("tsc", { stdio: ["ignore", 2, 2] });
await build({
  entryPoints: {
    dcpscope: "ui/cli/launch.ts",
    program: "ui/cli/main.ts",
    forwarder: "src/proxy/thread/forwarder.ts",
    reader: "src/input/thread/reader.ts",
  },
  outdir: dirname(bin.dcpscope),
  outExtension: { ".js": ".cjs" },
  bundle: true,
  format: "cjs",
  platform: "node",
  target: "node20",
  minifyWhitespace: true,
  lineLimit: 200,
  external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
  define: { "import.meta.url": "__filename", PACKAGE_VERSION: JSON.stringify(version) },
  footer: { js: INLINED.map(licenceOf).join("\n") },
});
