import { opened } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { noops } from "../../../helpers/scenes.ts";

testCheck("noop-order", {
  invalid: [
    {
      name: "a second noop",
      input: () => opened().producer("noop").producer("noop", {}, { opaque: 6 }),
      severity: "error",
      vbuckets: [],
    },
    {
      name: "the wrong opaque",
      input: () => opened().producer("noop").answer("noop", 0, { opaque: 6 }),
      severity: "error",
      vbuckets: [],
    },
  ],
  valid: [{ name: "a second noop after the reply to the first", input: () => noops(opened(), 2, 1) }],
});
