// The executable uses Node's compile cache where there is one, and runs the same where there is none.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { scratch } from "../../helpers/captures.ts";
import { BIN } from "../../helpers/cli.ts";

const { version } = JSON.parse(readFileSync("package.json", "utf8"));

test.each([
  ["with", `require("node:module").enableCompileCache = () => console.log("cache");`, `cache\n${version}\n`],
  ["without", `delete require("node:module").enableCompileCache;`, `${version}\n`],
])("the command starts on a Node %s a compile cache", { tags: "long" }, (_kind, preload, printed) => {
  const words = ["--require", scratch("preload.cjs", preload), BIN, "--version"];
  expect(execFileSync(process.execPath, words, { encoding: "utf8" })).toBe(printed);
});
