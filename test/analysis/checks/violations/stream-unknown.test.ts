import { MEMORY, opened, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

const endingOnClose = { controls: { send_stream_end_on_client_close_stream: "true" } };

testCheck("stream-unknown", {
  invalid: [
    { name: "data with no stream", input: () => opened().marker(0, 1), severity: "error", vbuckets: [5] },
    {
      name: "the wrong opaque",
      input: () => streaming().marker(0, 1, MEMORY, {}, { opaque: 99 }),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "data after the end",
      input: () => streaming().end().marker(0, 1),
      severity: "error",
      vbuckets: [5],
      story: ["stream-unknown", "stream-ended-at-once"],
    },
  ],
  valid: [
    {
      name: "data after Close Stream and its reply",
      input: () => streaming(endingOnClose).marker(0, 3).closeStream().mutations(1, 3).end("closed").wait(60),
    },
  ],
});
