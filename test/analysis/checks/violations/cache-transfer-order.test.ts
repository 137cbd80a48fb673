import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

const record = (seqno) => ({ by_seqno: seqno, key: "k", value: "v" });

testCheck("cache-transfer-order", {
  invalid: [
    {
      name: "cache transfer unasked",
      input: () => streaming().producer("cache_transfer_end"),
      severity: "error",
      vbuckets: [5],
      says: /cache_transfer flag/,
    },
    {
      name: "cache transfer after a marker",
      input: () => streaming({}, { flags: 0x100 }).marker(0, 1).producer("cache_transfer_end"),
      severity: "error",
      vbuckets: [5],
      says: /marker/,
    },
    {
      name: "a record above the start",
      input: () => streaming({}, { flags: 0x100, start: 3 }).producer("cache_transfer", { records: [record(4)] }),
      severity: "error",
      vbuckets: [5],
      says: /above/,
    },
  ],
  valid: [
    {
      name: "unordered cache records",
      input: () =>
        streaming({}, { flags: 0x100, start: 9 })
          .producer("cache_transfer", { records: [record(7), record(2)] })
          .producer("cache_transfer_end")
          .marker(9, 10)
          .mutations(10),
    },
    {
      name: "no cache transfer despite the flag",
      input: () => streaming({}, { flags: 0x100 }).marker(0, 1).mutations(1),
    },
  ],
});
