import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("snapshot-overlap", {
  invalid: [
    {
      name: "overlap",
      input: () => streaming().marker(0, 5).mutations(5).marker(5, 9),
      severity: "warning",
      vbuckets: [5],
      says: /5-9.*0-5/,
    },
    {
      name: "overlap from a replica",
      input: () => streaming().ask("get_vbucket", {}, { state: "replica" }).marker(0, 5).mutations(5).marker(5, 9),
      severity: "note",
      vbuckets: [5],
    },
  ],
  valid: [
    {
      name: "a snapshot that begins just after the last",
      input: () => streaming().marker(0, 5).mutations(5).marker(6, 9),
    },
  ],
});
