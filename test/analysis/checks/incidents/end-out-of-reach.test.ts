import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { polled } from "../../../helpers/scenes.ts";

const sentTo3 = (end) =>
  streaming({ controls: { enable_noop: "true" } }, { end_seqno: end })
    .marker(0, 3)
    .mutations(3);

testCheck("end-out-of-reach", {
  invalid: [
    {
      name: "an end above the high seqno",
      input: () => polled(sentTo3(90).wait(31).producer("noop").answer("noop"), 3),
      severity: "warning",
      vbuckets: [5],
      details: { end_seqno: "90", high_seqno: "3" },
    },
  ],
  valid: [
    { name: "a short wait for writes", input: () => polled(sentTo3(90).wait(9), 3) },
    {
      name: "no end, as a signed integer",
      input: () =>
        polled(
          sentTo3(2n ** 63n - 1n)
            .wait(31)
            .producer("noop")
            .answer("noop"),
          3,
        ),
    },
  ],
});
