import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { fed } from "../../../helpers/scenes.ts";

testCheck("connection-closed", {
  invalid: [
    {
      name: "a server's reset",
      input: () => fed().hangUp("server", "rst"),
      severity: "note",
      vbuckets: [5],
      says: /server \(producer\) closed the connection with RST\./,
    },
    {
      name: "a close with no cause in view",
      input: () => fed().hangUp("server"),
      severity: "note",
      vbuckets: [5],
      says: /The input does not show why/,
    },
    {
      name: "a close straight after an error",
      input: () => fed().ask("get_all_vbucket_seqnos", {}, {}, 0x1f).hangUp("server"),
      severity: "note",
      story: ["left-over", "connection-closed"],
      says: /just answered get_all_vbucket_seqnos with auth_stale/,
    },
  ],
  valid: [
    {
      name: "a snapshot cut by an orderly disconnect",
      input: () => streaming().marker(0, 9).mutations(3).hangUp(),
      story: ["snapshot-cut"],
    },
    { name: "a client's close", input: () => fed().hangUp() },
    { name: "a server's close with no stream open", input: () => fed().closeStream().hangUp("server") },
  ],
});
