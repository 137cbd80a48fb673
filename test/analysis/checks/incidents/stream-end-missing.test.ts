import { expect } from "vitest";
import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

const TO_LATEST = { flags: 4 };

testCheck("stream-end-missing", {
  invalid: [
    {
      name: "a to-latest stream that sends nothing",
      input: () => streaming({}, TO_LATEST).wait(31),
      severity: "warning",
      vbuckets: [5],
      details: { duration_ms: expect.closeTo(31000, -1) },
    },
    {
      name: "a bounded stream that reaches its end and does not stop",
      input: () => streaming({}, { end_seqno: 2 }).marker(0, 2).mutations(2).wait(30),
      severity: "warning",
      vbuckets: [5],
      details: { duration_ms: expect.closeTo(30000, -1) },
    },
  ],
  valid: [
    {
      name: "an immediate end",
      input: () => streaming({}, { start: 4, end_seqno: 4 }).end(),
      story: ["stream-ended-at-once"],
    },
    {
      name: "a to-latest stream that waits behind another's backfill",
      input: () => {
        const dialogue = streaming({}, TO_LATEST).request({ vbucket: 6 }).marker(0, 99, 2, {}, { vbucket: 6 });
        for (let seqno = 1; seqno < 99; seqno++)
          dialogue.wait(1).item("mutation", seqno, `k${seqno}`, {}, { vbucket: 6 });
        return dialogue;
      },
    },
    {
      name: "a bounded stream that ends",
      input: () => streaming({}, { end_seqno: 2 }).marker(0, 2).mutations(2).end().wait(30),
    },
  ],
});
