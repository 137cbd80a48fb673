import { CHECKPOINT, DISK, MEMORY, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { collections, durable, purgedTo, V2 } from "../../../helpers/scenes.ts";

testCheck("marker-invalid", {
  invalid: [
    {
      name: "start above end",
      input: () => streaming().marker(5, 4).mutations(5),
      severity: "error",
      vbuckets: [5],
      says: /5-4/,
    },
    {
      name: "max visible above the end",
      input: () => durable().marker(0, 5, MEMORY, { ...V2, max_visible_seqno: 6 }),
      severity: "error",
      vbuckets: [5],
      says: /visible/,
    },
    {
      name: "purge above the end",
      input: () =>
        streaming(collections({ max_marker_version: "2.2" })).marker(0, 5, DISK, { version: 2, purge_seqno: 6 }),
      severity: "error",
      vbuckets: [5],
      says: /purge/,
    },
    {
      name: "a version 1 disk marker under sync replication",
      input: () => durable().marker(0, 5, DISK),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "both memory and disk",
      input: () => streaming().marker(0, 5, MEMORY | DISK),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "neither memory nor disk",
      input: () => streaming().marker(0, 5, CHECKPOINT),
      severity: "error",
      vbuckets: [5],
    },
  ],
  valid: [
    {
      name: "disk after memory, in mixed versions",
      input: () => durable().marker(0, 1).mutations(1).marker(2, 9, DISK, V2).mutations(9),
    },
    {
      name: "a high completed seqno of 0",
      input: () =>
        durable({ start: 7 })
          .marker(7, 9, DISK, { ...V2, max_visible_seqno: 9, high_completed_seqno: 0 })
          .mutations(9),
    },
    { name: "a purge seqno equal to the end", input: () => purgedTo(45).mutations(45) },
    { name: "a snapshot of one seqno", input: () => streaming().marker(5, 5).mutations(5) },
  ],
});
