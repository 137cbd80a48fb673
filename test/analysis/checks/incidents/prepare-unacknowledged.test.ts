import { CHECKPOINT, DISK, MEMORY } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { durable, V2 } from "../../../helpers/scenes.ts";

const prepared = () => durable().marker(0, 1).prepare(1, "k");
const backfilled = () =>
  durable()
    .marker(0, 1, DISK | CHECKPOINT, V2)
    .mutations(1);

testCheck("prepare-unacknowledged", {
  invalid: [
    {
      name: "a prepare",
      input: () => prepared().wait(6),
      severity: "warning",
      vbuckets: [5],
      details: { prepares: 1, aborted: 0 },
    },
    {
      name: "a prepare that was aborted",
      input: () => prepared().wait(2).marker(2, 2).outcome("abort", 1, 2, "k"),
      severity: "warning",
      vbuckets: [5],
      details: { prepares: 1, aborted: 1 },
    },
    {
      name: "a prepare behind a backfill that is never persisted",
      input: () =>
        backfilled()
          .marker(2, 2, MEMORY | CHECKPOINT)
          .prepare(2, "k")
          .wait(36),
      severity: "warning",
    },
    {
      name: "a prepare after the backfill was acknowledged",
      input: () =>
        backfilled()
          .consumer("seqno_acknowledged", { prepared_seqno: 1 })
          .marker(2, 2, MEMORY | CHECKPOINT)
          .prepare(2, "k")
          .wait(6),
      severity: "warning",
    },
  ],
  valid: [
    {
      name: "a prepare behind a backfill",
      input: () =>
        backfilled()
          .marker(2, 2, MEMORY | CHECKPOINT)
          .prepare(2, "k")
          .wait(8),
    },
    {
      name: "an acknowledged prepare that others time out",
      input: () =>
        prepared()
          .consumer("seqno_acknowledged", { prepared_seqno: 1 })
          .wait(9)
          .marker(2, 2)
          .outcome("abort", 1, 2, "k")
          .wait(9),
    },
    { name: "a wait just short of the limit", input: () => prepared().wait(4.9) },
  ],
});
