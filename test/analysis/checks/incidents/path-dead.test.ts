import { testCheck } from "../../../helpers/checks.ts";
import { fed, serverPath } from "../../../helpers/scenes.ts";

testCheck("path-dead", {
  invalid: [
    {
      name: "retransmissions that nothing answers",
      input: () => serverPath(fed(), "resending", 80).wait(6),
      severity: "warning",
      vbuckets: [5],
      details: { unacknowledged_bytes: 80 },
      says: /10\.0\.0\.9/,
    },
  ],
  valid: [
    {
      name: "retransmissions that get through",
      input: () => serverPath(serverPath(fed(), "resending").wait(0.5), "clear", 0).wait(6),
    },
  ],
});
