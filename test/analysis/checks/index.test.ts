import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { CHECKS } from "../../../src/analysis/checks/index.ts";

const FOLDERS = { incident: "incidents", violation: "violations", view: "view" };
const PLACES = CHECKS.map(({ kind, code }) => ({ code, place: `analysis/checks/${FOLDERS[kind]}/${code}` }));
const filesIn = (root) =>
  Object.values(FOLDERS)
    .flatMap((folder) =>
      readdirSync(`${root}/analysis/checks/${folder}`).map((file) => `analysis/checks/${folder}/${file}`),
    )
    .sort();

test("each check on the list is one file, named after its code, in the folder of its kind", () => {
  expect(filesIn("src")).toEqual(PLACES.map(({ place }) => `${place}.ts`).sort());
});

// testCheck itself fails on an empty list.
test.each(PLACES)("$code has its two lists in the test that mirrors it", ({ code, place }) => {
  expect(readFileSync(`test/${place}.test.ts`, "utf8")).toContain(`\ntestCheck("${code}", {`);
});
