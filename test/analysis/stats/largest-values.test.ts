import { expect, test } from "vitest";
import { opened } from "../../../scripts/drivers/dialogue.ts";
import { Census } from "../../../src/analysis/stats/census.ts";
import { buildStats } from "../../../src/analysis/stats/stats.ts";

test("one key in two collections is two of the largest values", () => {
  const feed = opened({ features: ["collections"] })
    .request()
    .marker(0, 2);
  feed.item("mutation", 1, "k", { value: "long" }, { collection: 8 });
  feed.item("mutation", 2, "k", { value: "longer" }, { collection: 9 });
  const census = new Census({ top: 10 });
  for (const event of feed.finished()) census.push(event);
  expect(buildStats(census).largest_values.map(({ value_bytes }) => value_bytes)).toEqual([6, 4]);
});
