import { ACK, MEMORY, streaming, takingOver } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("takeover-order", {
  invalid: [
    {
      name: "a state change on a plain stream",
      input: () => streaming().state("pending"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "active without pending",
      input: () => takingOver().changeState("active"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "pending twice",
      input: () => takingOver().changeState("pending").state("pending"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "the end before the second reply",
      input: () => takingOver().changeState("pending").state("active").end(),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "a state change with a marker unanswered",
      input: () =>
        takingOver()
          .marker(0, 1, MEMORY | ACK)
          .mutations(1)
          .state("pending"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "data while pending is unanswered",
      input: () => takingOver().state("pending").marker(0, 1),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "data after active",
      input: () => takingOver().changeState("pending").changeState("active").marker(0, 1),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "the ack flag on a plain stream",
      input: () => streaming().marker(0, 1, MEMORY | ACK),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "a reply before the end seqno",
      input: () =>
        takingOver()
          .marker(0, 2, MEMORY | ACK)
          .mutations(1)
          .answer("snapshot_marker"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "an error answering a state change",
      input: () => takingOver().state("pending").answer("set_vbucket_state", 4),
      severity: "error",
      vbuckets: [5],
    },
  ],
  valid: [
    {
      name: "a takeover with no snapshots",
      input: () => takingOver().changeState("pending").changeState("active").end(),
    },
    {
      name: "items between the two state changes",
      input: () =>
        takingOver()
          .changeState("pending")
          .marker(0, 1, MEMORY | ACK)
          .mutations(1)
          .answer("snapshot_marker")
          .changeState("active")
          .end(),
    },
    {
      name: "a takeover that opens with state 2",
      input: () => takingOver().changeState(2).changeState("active").end(),
    },
  ],
});
