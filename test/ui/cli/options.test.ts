import { expect, test } from "vitest";
import { time } from "../../../ui/cli/options.ts";

test("a time is in seconds unless it names its unit", () => {
  expect(["5", "0.5", "500ms", "2m"].map(time)).toEqual([5000, 500, 500, 120_000]);
});
