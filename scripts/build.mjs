// Compiles the library, and bundles the command into one CommonJS file: starting Node's module loader
// and reading a hundred modules would take a fifth of a short run. The forwarding thread gets its own,
// and so does the launcher, which runs the command from bytecode that a sample run leaves here.
import { execFileSync, execSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";

// These go into the bundle, with their licences: the first has no CommonJS build, and every run needs the others.
const INLINED = ["hysnappy", "commander", "pcap-parser"];
const licenceOf = (name) => `/* May include ${name}:\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}*/`;
const { dependencies, bin, version } = JSON.parse(readFileSync("package.json", "utf8"));

rmSync("dist", { recursive: true, force: true });
execSync("tsc", { stdio: ["ignore", 2, 2] });
await build({
  entryPoints: { dcpscope: "ui/cli/launch.ts", program: "ui/cli/main.ts", forwarder: "src/proxy/thread/forwarder.ts" },
  outdir: dirname(bin.dcpscope),
  outExtension: { ".js": ".cjs" },
  bundle: true,
  format: "cjs",
  platform: "node",
  target: "node20",
  minifyWhitespace: true,
  lineLimit: 200,
  // A script that is run from bytecode has no `import()`.
  supported: { "dynamic-import": false },
  external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
  define: { "import.meta.url": "__filename", PACKAGE_VERSION: JSON.stringify(version) },
  footer: { js: INLINED.map(licenceOf).join("\n") },
});

// One character beyond ASCII would make Node decode the whole file, and hold it at twice the size.
const program = join(dirname(bin.dcpscope), "program.cjs");
const escaped = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
writeFileSync(program, readFileSync(program, "utf8").replace(/[\u0080-\uffff]/g, escaped));

// Bytecode suits only a Node with the flags that made it, so the sample is run in a process of its own.
execFileSync(process.execPath, ["scripts/save-bytecode.mjs", "report", "captures/takeover.pcap"], {
  stdio: ["ignore", "ignore", 2],
});
