import { DISK } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { durable, V2 } from "../../../helpers/scenes.ts";

testCheck("durability-order", {
  invalid: [
    {
      name: "a commit with no prepare",
      input: () => durable().marker(0, 5).outcome("commit", 1, 2, "k"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "an abort of the wrong seqno",
      input: () => durable().marker(0, 1).prepare(1, "k").marker(2, 5).outcome("abort", 2, 3, "k"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "a second prepare",
      input: () => durable().marker(0, 1).prepare(1, "k").marker(2, 2).prepare(2, "k"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "an acknowledgement ahead of the data",
      input: () => durable().marker(0, 5).prepare(1, "k").consumer("seqno_acknowledged", { prepared_seqno: 2 }),
      severity: "error",
      vbuckets: [5],
    },
  ],
  valid: [
    {
      name: "disk keeps only outcomes",
      input: () =>
        durable()
          .marker(0, 5, DISK, V2)
          .prepare(1, "a")
          .item("mutation", 2, "a")
          .outcome("abort", 1, 3, "b")
          .prepare(4, "c")
          .prepare(5, "c")
          .marker(6, 6)
          .prepare(6, "a"),
    },
    {
      name: "a commit of a prepare from before the stream",
      input: () => durable({ start: 5 }).marker(5, 6).outcome("commit", 4, 6, "k"),
    },
    {
      name: "acknowledgements early and repeated",
      input: () =>
        durable({ start: 4 })
          .consumer("seqno_acknowledged", { prepared_seqno: 4 })
          .consumer("seqno_acknowledged", { prepared_seqno: 4 }),
    },
  ],
});
