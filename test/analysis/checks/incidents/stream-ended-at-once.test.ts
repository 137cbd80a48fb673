import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { fed } from "../../../helpers/scenes.ts";

const finished = () => streaming({}, { end_seqno: 2 }).marker(0, 2).mutations(2).end();

testCheck("stream-ended-at-once", {
  invalid: [
    {
      name: "a request for what was already sent",
      input: () => finished().request({ start: 2, end_seqno: 2 }).end(),
      severity: "note",
      vbuckets: [5],
      says: /start from 0 to 2/,
    },
    {
      name: "an end seqno that was lost",
      input: () => fed().closeStream().request({ end_seqno: 0 }).end(),
      severity: "warning",
      vbuckets: [5],
      says: /end from none to 0/,
    },
  ],
  valid: [{ name: "a stream that ends after its items", input: () => finished() }],
});
