import { DUPLICATES, HISTORY, MEMORY, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { changeStreams, durable } from "../../../helpers/scenes.ts";

testCheck("key-repeated", {
  invalid: [
    {
      name: "a key twice",
      input: () => streaming().marker(0, 5).item("mutation", 1, "k").item("deletion", 2, "k"),
      severity: "warning",
      vbuckets: [5],
    },
    {
      name: "overlap, repeats and a pause from a replica",
      input: () =>
        streaming()
          .ask("get_vbucket", {}, { state: "replica" })
          .marker(0, 5)
          .item("mutation", 1, "k")
          .wait(60)
          .item("mutation", 5, "k")
          .marker(3, 9)
          .mutations(9),
      severity: "note",
      vbuckets: [5],
      story: ["snapshot-overlap", "key-repeated"],
    },
  ],
  valid: [
    {
      name: "repeated keys under history or the duplicates flag",
      input: () =>
        changeStreams()
          .marker(0, 2, MEMORY | HISTORY)
          .item("mutation", 1, "k")
          .item("mutation", 2, "k")
          .marker(3, 4, MEMORY | DUPLICATES)
          .item("mutation", 3, "k")
          .item("mutation", 4, "k"),
    },
    {
      name: "a prepare and its commit in one snapshot",
      input: () => durable().marker(0, 2).prepare(1, "k").outcome("commit", 1, 2, "k"),
    },
  ],
});
