import { testCheck } from "../../../helpers/checks.ts";
import { late, noops } from "../../../helpers/scenes.ts";

testCheck("joined-late", {
  invalid: [
    {
      name: "a connection that began before the capture",
      input: () => noops(late(), 1, 0).marker(0, 1).mutations(1),
      severity: "note",
      connections: [1],
    },
  ],
  valid: [{ name: "a capture that missed the SYN, but not the Open", input: () => late().open().request() }],
});
