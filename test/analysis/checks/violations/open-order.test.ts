import { Dialogue, opened } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { late, noops } from "../../../helpers/scenes.ts";

testCheck("open-order", {
  invalid: [
    {
      name: "a second Open",
      input: () => opened().ask("open", { key: "again", fields: { flags: 1 } }, {}, 4),
      severity: "error",
      vbuckets: [],
      says: /second/,
    },
    {
      name: "DCP before Open",
      input: () => new Dialogue().control("enable_noop", "true", 4),
      severity: "error",
      vbuckets: [],
      says: /control/,
    },
  ],
  valid: [
    { name: "a control after Open", input: () => opened().control("enable_noop", "true") },
    {
      name: "an Open that may lie before the capture",
      input: () => noops(late(), 1, 0).marker(0, 1).mutations(1),
      story: ["joined-late"],
    },
  ],
});
