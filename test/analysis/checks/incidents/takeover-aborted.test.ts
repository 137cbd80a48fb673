import { expect, test } from "vitest";
import { takingOver } from "../../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../../src/index.ts";
import { capture } from "../../../helpers/captures.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("takeover-aborted", {
  invalid: [
    {
      name: "a stream that ends early",
      input: () => takingOver().end("state_changed"),
      severity: "warning",
      vbuckets: [5],
      details: { source_state: "active", destination_state: "replica" },
    },
  ],
  valid: [
    {
      name: "a stream that ends after both states",
      input: () => takingOver().changeState("pending").changeState("active").end().hangUp(),
    },
  ],
});

test.each([
  ["takeover-aborted", "warning"],
  ["takeover-aborted-late", "error"],
])("%s is one %s", async (name, severity) => {
  const { findings } = await analyse(capture(name));
  expect(findings.filter((finding) => finding.severity !== "note")).toMatchObject([
    { code: "takeover-aborted", severity, vbuckets: [9], count: 1 },
  ]);
});
