// The executable runs the same with its bytecode, without it, and with bytecode that is of no use.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BIN } from "../helpers/cli.ts";

const { version } = JSON.parse(readFileSync("package.json", "utf8"));

test.each([
  ["as built", () => {}],
  ["missing", (path) => rmSync(path)],
  ["cut short", (path) => writeFileSync(path, readFileSync(path).subarray(0, 5000))],
  ["empty", (path) => writeFileSync(path, "")],
])("the command runs with its bytecode %s", (_state, change) => {
  const folder = mkdtempSync(join(tmpdir(), "dcpscope-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync(dirname(BIN), folder, { recursive: true });
  const caches = readdirSync(folder).filter((name) => name.endsWith(".cache"));
  expect(caches).toHaveLength(1);
  change(join(folder, caches[0]));
  const printed = execFileSync(process.execPath, [join(folder, "dcpscope.cjs"), "--version"], { encoding: "utf8" });
  expect(printed).toBe(`${version}\n`);
});
