// The example connector, with changes to its source, run through `dcpscope test`.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { dcpscope } from "./cli.ts";

export const EXAMPLE = "docs/example-connector.mjs";

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "tester-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Each edit is a piece of the source, and what replaces it. */
export function edited(...edits) {
  let source = readFileSync(EXAMPLE, "utf8");
  for (const [from, to] of edits) {
    if (source.split(from).length !== 2) throw new Error(`the example must hold this once: ${from}`);
    source = source.replace(from, () => to);
  }
  const path = join(scratch(), "connector.mjs");
  writeFileSync(path, source);
  return [process.execPath, path];
}

export async function tested(flags, command = [process.execPath, EXAMPLE]) {
  const run = await dcpscope(["test", "--json", ...flags, "--", ...command], { env: { TMPDIR: scratch() } });
  if (run.code === 2) throw new Error(run.stderr);
  const result = JSON.parse(run.stdout);
  return { ...result, code: run.code, first: result.scenarios[0] };
}
