import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { collections, recorded, rolledBack } from "../../../helpers/scenes.ts";

testCheck("stream-refused", {
  invalid: [
    {
      name: "a stream ID while they are off, refused",
      input: () => streaming(collections(), { sid: 1, status: 0x8d }),
      severity: "warning",
      vbuckets: [5],
    },
    {
      name: "start outside the snapshot, refused",
      input: () => streaming({}, { start: 9, snap_end_seqno: 8, status: 0x22 }),
      severity: "warning",
      vbuckets: [5],
      says: /snap_end/,
    },
    {
      name: "from_latest with an end of 0, refused",
      input: () => streaming({}, { flags: 0x40, end_seqno: 0, status: 0x22 }),
      severity: "warning",
      vbuckets: [5],
      says: /high seqno, and that is above end 0.*send 2\^64-1 as the end/,
    },
    {
      ...recorded("range-error", { timed: false }),
      says: /start 8 is below snap_start 9.*14, 402 were left with no stream for 4\.2 s/,
    },
    {
      name: "not_my_vbucket, while the consumer may yet ask elsewhere",
      input: () => streaming({}, { status: 7 }).wait(1),
      severity: "note",
      vbuckets: [5],
      details: { status: 7 },
    },
    {
      name: "not_my_vbucket, once it has had time to",
      input: () => streaming({}, { status: 7 }).wait(6),
      severity: "warning",
      vbuckets: [5],
      details: { status: 7 },
    },
  ],
  valid: [
    { name: "from_latest with an end of 0, accepted", input: () => streaming({}, { flags: 0x40, end_seqno: 0 }) },
    { name: "an accepted request", input: () => streaming({}, { start: 9 }) },
    { name: "a rollback", input: () => streaming({}, { start: 9, ...rolledBack(0) }).request(), story: ["rollback"] },
  ],
});
