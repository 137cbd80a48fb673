import { ACK, MEMORY, takingOver } from "../../../../scripts/drivers/dialogue.ts";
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
      says: /yet to acknowledge 1 snapshot/,
    },
  ],
  valid: [{ name: "the same under a higher limit", input: () => slow(), options: { slowTakeoverMs: 9000 } }],
});
