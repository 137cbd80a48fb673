// A rebalance of many moves, four at a time. vBucket 100 drains for 3 s, 200 catches up for 1 s, and 250 is aborted.
import { opened } from "../../scripts/drivers/dialogue.ts";

export function rebalance(moves = 300) {
  const dialogue = opened({ name: "mover" });
  const change = (vbucket, state) =>
    dialogue.producer("set_vbucket_state", { state }, { vbucket }).answer("set_vbucket_state", 0, { opaque: vbucket });
  for (let first = 0; first < moves; first += 4) {
    const batch = [first, first + 1, first + 2, first + 3];
    for (const vbucket of batch) dialogue.request({ vbucket, flags: 1 });
    dialogue.wait(0.1);
    for (const vbucket of batch.toReversed()) {
      if (vbucket === 200) dialogue.wait(1);
      if (vbucket === 250) {
        dialogue.end("state_changed", { vbucket });
        continue;
      }
      change(vbucket, "pending").wait(vbucket === 100 ? 3 : 0.01);
      change(vbucket, "active").end("ok", { vbucket });
    }
  }
  return dialogue;
}
