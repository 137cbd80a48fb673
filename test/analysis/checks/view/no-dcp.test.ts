import { Dialogue, opened } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("no-dcp", {
  invalid: [
    {
      name: "key-value traffic alone",
      input: () => new Dialogue().ask("hello", {}).ask("stat", {}),
      severity: "note",
      says: /1 connection, 4 frames/,
    },
  ],
  valid: [{ name: "an Open with no stream", input: () => opened() }],
});
