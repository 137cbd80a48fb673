// npm run bench [-- files|screen|proxies|growth]. docs/performance.md has the method and the current figures.
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { benchFiles } from "./files.ts";
import { benchGrowth } from "./growth.ts";
import { prepareCaptures } from "./inputs.ts";
import { benchProxies } from "./proxies.ts";
import { benchReplay } from "./replay.ts";
import { benchScreen } from "./screen.ts";

const chosen = process.argv.length > 2 ? process.argv.slice(2) : ["files", "screen", "proxies", "growth"];
const folder = mkdtempSync(join(tmpdir(), "dcpscope-bench-"));
console.log(`${cpus().length} x ${cpus()[0].model}, Node ${process.version}`);
try {
  const captures = chosen.includes("files") || chosen.includes("screen") ? prepareCaptures(folder) : null;
  if (chosen.includes("files")) benchFiles(captures);
  if (chosen.includes("files")) await benchReplay(folder);
  if (chosen.includes("screen")) await benchScreen(captures);
  if (chosen.includes("proxies")) await benchProxies(folder);
  if (chosen.includes("growth")) benchGrowth(folder);
} finally {
  rmSync(folder, { recursive: true });
}
