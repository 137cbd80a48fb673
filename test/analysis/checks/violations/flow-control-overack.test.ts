import { testCheck } from "../../../helpers/checks.ts";
import { windowed } from "../../../helpers/scenes.ts";

testCheck("flow-control-overack", {
  invalid: [
    {
      name: "acknowledging too much",
      input: () => windowed(999).marker(0, 5).consumer("buffer_ack", { bytes: 45 }),
      severity: "warning",
      vbuckets: [],
      says: /45.*44/,
    },
  ],
  valid: [
    {
      name: "acknowledging all that was sent",
      input: () => windowed(999).marker(0, 5).consumer("buffer_ack", { bytes: 44 }),
    },
  ],
});
