import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { beside } from "../../../helpers/scenes.ts";

/** Two hosts take turns to open one name, and the node closes the older connection each time. */
function evictions(count) {
  let older = streaming();
  for (let round = 1; round <= count; round++) {
    const newer = beside(older.wait(1), { host: round % 2 ? "10.0.0.8" : "10.0.0.9" }).open();
    older.hangUp("server");
    older = newer.request();
  }
  return older;
}

testCheck("name-conflict", {
  invalid: [
    {
      name: "two hosts that evict each other",
      input: () => evictions(4),
      severity: "warning",
      vbuckets: [5],
      details: { hosts: ["10.0.0.9", "10.0.0.8"], repeats: 4 },
    },
  ],
  valid: [
    {
      name: "a client that comes back once and evicts its own dead connection",
      input: () => {
        const first = streaming();
        beside(first).open().request();
        return first.hangUp("server").wait(9);
      },
      story: ["connection-closed"],
    },
  ],
});
