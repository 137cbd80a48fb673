import { DISK, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { collections, OSO, oso } from "../../../helpers/scenes.ts";

testCheck("seqno-order", {
  invalid: [
    {
      name: "a repeated seqno",
      input: () => streaming().marker(0, 5).mutations(2).item("mutation", 2, "other"),
      severity: "error",
      vbuckets: [5],
    },
    { name: "seqno 0", input: () => streaming().marker(0, 5).mutations(0), severity: "error", vbuckets: [5] },
    {
      name: "at the requested start",
      input: () => streaming({}, { start: 3 }).marker(3, 5).mutations(3),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "one step back near 2^64",
      input: () =>
        streaming()
          .marker(0, 2n ** 64n - 1n)
          .mutations(2n ** 64n - 2n, 2n ** 64n - 3n),
      severity: "error",
      vbuckets: [5],
      says: /18446744073709551613/,
    },
    {
      name: "seqno advanced backwards",
      input: () => streaming(collections()).marker(0, 5).mutations(4).producer("seqno_advanced", { by_seqno: 3 }),
      severity: "error",
      vbuckets: [5],
    },
  ],
  valid: [
    { name: "seqno gaps", input: () => streaming().marker(0, 9).mutations(2, 9).marker(20, 30).mutations(30) },
    {
      name: "a rollback, and seqnos that restart",
      input: () =>
        streaming()
          .marker(0, 9)
          .mutations(9)
          .closeStream()
          .request({ start: 9, status: 0x23, answer: { rollback_seqno: 2 } })
          .request({ start: 2 })
          .marker(2, 3)
          .mutations(3),
      story: ["rollback"],
    },
    {
      name: "unordered OSO, then a marker",
      input: () =>
        oso(
          oso(streaming(collections(OSO), { collections: ["8"] }), "start")
            .mutations(7, 2, 5)
            .producer("seqno_advanced", { by_seqno: 7 }),
          "end",
        )
          .marker(0, 9)
          .mutations(8),
    },
    {
      name: "seqno advanced in the middle",
      input: () =>
        streaming(collections()).marker(0, 9, DISK).producer("seqno_advanced", { by_seqno: 4 }).mutations(5, 9),
    },
  ],
});
