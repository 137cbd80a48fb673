import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { existingParts } from "../../src/recording/paths.ts";
import { scratch } from "../helpers/captures.ts";

test("the parts of other recordings in the folder are not this one's", () => {
  const path = scratch("a.dcprec");
  const files = ["a.000001.dcprec", "b.000001.dcprec", "a.000001.pcapng"].map((name) => join(dirname(path), name));
  for (const file of files) writeFileSync(file, "");
  expect(existingParts(path)).toEqual([files[0]]);
});
