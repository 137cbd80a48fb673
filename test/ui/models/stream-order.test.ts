import { expect, test } from "vitest";
import { inOrder } from "../../../ui/models/stream-order.ts";

test("by trouble, an error comes before a warning, and a warning before a row with no finding", () => {
  const rows = [null, "warning", "error"].map((severity) => ({
    health: { state: "streaming" },
    finding: severity && { severity, causedBy: null, vbuckets: [1] },
  }));
  expect(inOrder(rows, "trouble")).toEqual(rows.toReversed());
});
