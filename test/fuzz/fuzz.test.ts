/** @module-tag long */
import { expect, test } from "vitest";
import { runCase, TARGETS } from "./targets.ts";

const CHEAP = ["frame", "filter", "hex"];

test.each(Object.keys(TARGETS))("%s survives a short seeded run", (target) => {
  for (let seed = 0; seed < (CHEAP.includes(target) ? 1500 : 40); seed++)
    expect(() => runCase(target, seed)).not.toThrow();
});
