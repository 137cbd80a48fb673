import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { collections, recorded } from "../../../helpers/scenes.ts";

testCheck("snapshot-cut", {
  invalid: [
    {
      ...recorded("cut-after-marker", { timed: false }),
      says: /RST .* snapshot 16-22, after 0 items.*own checkpoint.*at most seqno 15/,
    },
    {
      name: "a reset inside a snapshot",
      input: () => streaming().marker(0, 9).mutations(3).hangUp("client", "rst"),
      severity: "warning",
      vbuckets: [5],
      details: { closed_by: "client", closed_with: "rst", resume: { start_seqno: "3" } },
    },
    {
      name: "an orderly close inside a snapshot",
      input: () => streaming().marker(0, 9).mutations(3).hangUp(),
      severity: "note",
      vbuckets: [5],
      details: { closed_with: "fin" },
    },
  ],
  valid: [
    {
      name: "seqno advanced as the only content",
      input: () =>
        streaming(collections()).marker(0, 9).producer("seqno_advanced", { by_seqno: 9 }).hangUp("client", "rst"),
    },
    {
      name: "a snapshot cut by Stream End",
      input: () => streaming().marker(0, 9).mutations(3).closeStream().end("closed").hangUp(),
    },
  ],
});
