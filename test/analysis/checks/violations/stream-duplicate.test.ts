import { MEMORY, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("stream-duplicate", {
  invalid: [
    { name: "a second live stream", input: () => streaming().request({ opaque: 6 }), severity: "error", vbuckets: [5] },
  ],
  valid: [
    {
      name: "a close with no Stream End, then a new stream",
      input: () => streaming().closeStream().request({ opaque: 6 }).wait(60),
      story: ["noops-off"],
    },
    {
      name: "an old stream's end after a new request",
      input: () =>
        streaming()
          .request({ opaque: 6 })
          .end("state_changed")
          .marker(0, 1, MEMORY, {}, { opaque: 6 })
          .item("mutation", 1, "k", {}, { opaque: 6 })
          .wait(60),
      story: ["noops-off"],
    },
  ],
});
