import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { collections } from "../../../helpers/scenes.ts";

testCheck("request-invalid", {
  invalid: [
    {
      name: "no stream ID once they are on",
      input: () => streaming(collections({ enable_stream_id: "true" })),
      severity: "error",
      vbuckets: [5],
      says: /stream.ID/,
    },
    {
      name: "start above end, accepted",
      input: () => streaming({}, { start: 9, end_seqno: 5 }),
      severity: "error",
      vbuckets: [5],
      says: /start <= end/,
    },
  ],
  valid: [
    { name: "start equal to end", input: () => streaming({}, { start: 5, end_seqno: 5 }) },
    {
      name: "start above end, refused",
      input: () => streaming({}, { start: 9, end_seqno: 5, status: 0x22 }),
      alarms: ["stream-refused"],
      story: ["stream-refused"],
    },
  ],
});
