import { expect, test } from "vitest";
import { UNFORESEEN } from "./unforeseen.ts";

test.each(UNFORESEEN)("$truth", ({ script, facts }) => {
  const { story } = script().report();
  for (const fact of facts) expect(story.map(({ text }) => text).join("\n")).toMatch(fact);
  expect(story.length).toBeLessThanOrEqual(14);
});
