// One word has one meaning, so that a search for a name finds one thing.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { groupBy } from "../src/base/collections.ts";

const DECLARATION = /^export (?:async |abstract )?(?:function\*?|const|let|class|interface|type|enum) (\w+)/gm;

test("no name is exported by two files", () => {
  const declared = ["dissectors", "src", "ui"]
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
    .filter((path) => path.endsWith(".ts"))
    .flatMap((path) => [...readFileSync(path, "utf8").matchAll(DECLARATION)].map(([, name]) => ({ name, path })));
  const byName = groupBy(declared, ({ name }) => name);
  expect(byName.get("analyse")).toEqual([{ name: "analyse", path: join("src", "index.ts") }]);
  expect([...byName.values()].filter((all) => all.some(({ path }) => path !== all[0].path))).toEqual([]);
});
