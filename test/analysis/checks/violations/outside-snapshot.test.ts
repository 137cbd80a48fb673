import { DISK, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { late, noops } from "../../../helpers/scenes.ts";

testCheck("outside-snapshot", {
  invalid: [
    {
      name: "above the marker",
      input: () => streaming().marker(0, 5).mutations(1, 6, 2),
      severity: "error",
      vbuckets: [5],
      says: /seqno 6.*0-5/,
    },
    {
      name: "before any marker",
      input: () => streaming().mutations(1),
      severity: "error",
      vbuckets: [5],
      says: /seqno 1/,
    },
  ],
  valid: [
    { name: "no item at a marker's start", input: () => streaming().marker(1, 9, DISK).mutations(9) },
    {
      name: "items above the requested end",
      input: () => streaming({}, { end_seqno: 2 }).marker(0, 9).mutations(1, 9).end(),
    },
    {
      name: "items before any marker in a late capture",
      input: () => noops(late(), 1, 0).mutations(7, 8),
      story: ["joined-late"],
    },
  ],
});
