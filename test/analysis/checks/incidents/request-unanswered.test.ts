import { Dialogue, opened, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("request-unanswered", {
  invalid: [
    {
      name: "a stream request",
      input: () => opened().consumer("stream_request").wait(6),
      severity: "warning",
      vbuckets: [5],
      details: { request: "stream_request", requests: 1 },
    },
    {
      name: "a poll on a DCP connection",
      input: () => streaming().consumer("observe_seqno").wait(6),
      severity: "warning",
      details: { request: "observe_seqno", requests: 1 },
    },
  ],
  valid: [
    {
      name: "an Add Stream that waits through a rollback",
      input: () =>
        opened({ flags: 0 })
          .send("client", "add_stream")
          .request({ start: 3, status: 0x23, answer: { rollback_seqno: 0 } })
          .wait(60),
      story: ["rollback"],
    },
    {
      name: "a quiet command",
      input: () => streaming().consumer("setq", {}, { key: "k" }).wait(60),
      story: ["noops-off"],
    },
    {
      name: "a slow login",
      input: () => new Dialogue().ask("hello", {}).send("client", "sasl_auth", { key: "PLAIN" }).wait(20),
      story: ["no-dcp"],
    },
  ],
});
