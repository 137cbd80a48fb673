import { expect } from "vitest";
import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { recorded } from "../../../helpers/scenes.ts";

testCheck("noop-unanswered", {
  invalid: [
    {
      ...recorded("noop-unanswered"),
      says: /10\.0 s\. Before that, it had answered 4 noops\. The server \(producer\) closed the connection with FIN/,
    },
    {
      name: "a noop that waits",
      input: () => streaming().producer("noop").wait(6),
      severity: "warning",
      vbuckets: [5],
      details: { duration_ms: expect.closeTo(6000, -1) },
    },
    {
      name: "Buffer Acks that keep the connection up",
      input: () => streaming().marker(0, 1).mutations(1).producer("noop").wait(6).consumer("buffer_ack", { bytes: 1 }),
      severity: "warning",
      says: /stays up/,
    },
  ],
  valid: [
    {
      name: "a noop that is answered just in time",
      input: () => streaming().producer("noop").wait(4.9).answer("noop"),
    },
  ],
});
