import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("bytes-missing", {
  invalid: [
    {
      name: "a gap that may hold an answer, for which nobody is blamed",
      input: () =>
        streaming().producer("noop").wait(9).event({ type: "gap", from: "client", length: 24, cause: "lost" }).wait(9),
      severity: "warning",
      count: 1,
      details: { bytes: 24 },
    },
  ],
  valid: [{ name: "the same answer in view", input: () => streaming().producer("noop").answer("noop") }],
});
