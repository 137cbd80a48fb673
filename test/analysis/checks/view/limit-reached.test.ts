import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { MAX_PENDING_REQUESTS } from "../../../../src/base/limits.ts";
import { testCheck } from "../../../helpers/checks.ts";

function unanswered(count) {
  const dialogue = streaming();
  for (let opaque = 1; opaque <= count; opaque++) dialogue.consumer("get_failover_log", {}, { opaque });
  return dialogue;
}

testCheck("limit-reached", {
  invalid: [
    {
      name: "one more unanswered request than is kept",
      input: () => unanswered(MAX_PENDING_REQUESTS + 1),
      severity: "warning",
      connections: [1],
      says: /8,192/,
    },
  ],
  valid: [{ name: "as many as are kept", input: () => unanswered(MAX_PENDING_REQUESTS) }],
});
