import { DISK, HISTORY, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { changeStreams } from "../../../helpers/scenes.ts";

testCheck("snapshot-order", {
  invalid: [
    { name: "wholly behind", input: () => streaming({}, { start: 9 }).marker(1, 4), severity: "error", vbuckets: [5] },
    {
      name: "an end that does not rise",
      input: () => streaming().marker(0, 5).mutations(3).marker(4, 5),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "a start that falls",
      input: () => streaming().marker(2, 5).mutations(5).marker(1, 9),
      severity: "error",
      vbuckets: [5],
    },
  ],
  valid: [
    {
      name: "a first marker that starts below the requested start",
      input: () => streaming({}, { start: 5, snap_start_seqno: 0, snap_end_seqno: 9 }).marker(0, 9).mutations(6),
    },
    {
      name: "two disk markers with one end",
      input: () =>
        changeStreams()
          .marker(0, 9, DISK)
          .mutations(2)
          .marker(4, 9, DISK | HISTORY)
          .mutations(4, 9),
    },
  ],
});
