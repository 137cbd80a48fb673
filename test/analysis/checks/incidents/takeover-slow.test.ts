import { ACK, DISK, MEMORY, takingOver } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { recorded } from "../../../helpers/scenes.ts";

const slow = () =>
  takingOver()
    .marker(0, 1, MEMORY | ACK)
    .mutations(1)
    .wait(8);

testCheck("takeover-slow", {
  invalid: [
    { ...recorded("takeover-stuck"), says: /12\.0 s waiting for the reply to "pending".*relay held the reply/ },
    {
      name: "a slow catch-up",
      input: () => slow(),
      severity: "warning",
      vbuckets: [5],
      details: { phase: "catch-up", items: 1 },
      says: /not yet acknowledged 1 snapshot/,
    },
    { name: "a minute with no backfill", input: () => slow().wait(60), severity: "warning", says: /refuses writes/ },
    {
      name: "a minute in a backfill",
      input: () => takingOver().marker(0, 9, DISK).mutations(1).wait(70).mutations(2),
      severity: "warning",
      says: /^(?!.*refuses writes).*backfill from the source's disk took 70\.0 s/,
    },
  ],
  valid: [{ name: "the same under a higher limit", input: () => slow(), options: { slowTakeoverMs: 9000 } }],
});
