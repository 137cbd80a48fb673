import { testCheck } from "../../../helpers/checks.ts";
import { recorded, windowed } from "../../../helpers/scenes.ts";

testCheck("flow-control-stall", {
  invalid: [
    {
      name: "a stall that ended",
      input: () => windowed(44).marker(0, 1).wait(3).consumer("buffer_ack", { bytes: 44 }).mutations(1),
      severity: "warning",
      vbuckets: [5],
      details: { window: 44, outstanding: 44, inferred: false },
    },
    { ...recorded("flow-control-stall"), says: /6\.0 s: 4,131 bytes .* window of 4,096\. The consumer owed/ },
  ],
  valid: [
    {
      name: "a stall just short of the limit",
      input: () => windowed(44).marker(0, 1).wait(1.9).consumer("buffer_ack", { bytes: 44 }).mutations(1),
    },
  ],
});
