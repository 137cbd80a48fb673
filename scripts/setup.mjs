// Lets `npm start` and `npm test` work in a fresh clone: installs when the lock file has changed, then builds.
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(command) {
  // Standard output is kept for the program's own result.
  const { status } = spawnSync(`npm ${command}`, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const installed = modified("node_modules/typescript/package.json") > 0;
if (!installed || modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  npm("ci --include=dev --ignore-scripts --no-audit --no-fund");
}
npm("run --silent build");
