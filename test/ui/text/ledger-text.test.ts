import { expect, test } from "vitest";
import { consumerLines } from "../../../ui/text/consumer-text.ts";
import { paint } from "../../../ui/text/styled.ts";
import { UNFORESEEN } from "../../analysis/story/unforeseen.ts";

test("the table of consumers gives the vBuckets and seqnos of the ledger", () => {
  const lines = consumerLines(UNFORESEEN[8].script().report(), { width: 100, verbose: false });
  const text = lines.map((line) => paint(line, "plain")).join("\n");
  expect(text).toContain("sink skipped 30 seqnos: 21-50 of vBucket 1.");
  expect(text).toContain("sink was sent again 30 seqnos: 21-50 of vBucket 2.");
});
