import { opened, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("wrong-role", {
  invalid: [
    {
      name: "a mutation from the consumer",
      input: () => streaming().consumer("mutation", { by_seqno: 1 }, { key: "k" }),
      severity: "error",
      vbuckets: [5],
      says: /mutation/,
    },
    {
      name: "Add Stream to a producer",
      input: () => opened().send("client", "add_stream"),
      severity: "error",
      vbuckets: [5],
      says: /add_stream/,
    },
  ],
  valid: [
    { name: "Add Stream to a consumer", input: () => opened({ flags: 0 }).send("client", "add_stream") },
    {
      name: "a mutation from a client that is the producer",
      input: () => streaming({ flags: 0 }).marker(0, 1).mutations(1),
    },
  ],
});
