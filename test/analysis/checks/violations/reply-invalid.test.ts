import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { rolledBack } from "../../../helpers/scenes.ts";

testCheck("reply-invalid", {
  invalid: [
    {
      name: "a rollback forwards",
      input: () => streaming({}, { start: 5, status: 0x23, answer: { rollback_seqno: 6 } }),
      severity: "error",
      vbuckets: [5],
      story: ["reply-invalid", "rollback"],
      says: /\b6\b.*\b5\b/,
    },
    {
      name: "a rising failover log",
      input: () =>
        streaming(
          {},
          {
            answer: {
              failover_log: [
                { uuid: 1, seqno: 0 },
                { uuid: 2, seqno: 9 },
              ],
            },
          },
        ),
      severity: "error",
      vbuckets: [5],
      says: /failover log/,
    },
  ],
  valid: [
    {
      name: "a rollback to the start itself",
      input: () => streaming({}, { start: 5, ...rolledBack(5) }),
      story: ["rollback"],
    },
    {
      name: "two failovers at one seqno",
      input: () =>
        streaming(
          {},
          {
            answer: {
              failover_log: [
                { uuid: 2, seqno: 0 },
                { uuid: 1, seqno: 0 },
              ],
            },
          },
        ),
    },
  ],
});
