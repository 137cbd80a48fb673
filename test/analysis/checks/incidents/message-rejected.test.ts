import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { fed, late } from "../../../helpers/scenes.ts";

const rejected = () => fed().answer("mutation", 0x0a);

testCheck("message-rejected", {
  invalid: [
    {
      name: "a consumer's rejection",
      input: () => streaming().marker(0, 1).mutations(1).answer("mutation", 0x22),
      severity: "warning",
      vbuckets: [5],
    },
    { name: "a rejection that no close explains", input: () => rejected().wait(2), severity: "warning", vbuckets: [5] },
    {
      name: "a rejection, with the close that follows it",
      input: () => fed().answer("mutation", 4).hangUp("server"),
      severity: "warning",
      vbuckets: [5],
      story: ["message-rejected", "  connection-closed"],
    },
  ],
  valid: [
    {
      name: "shutdown races",
      input: () =>
        [1, 2, 7, 0x0a, 0x0b].reduce(
          (dialogue, status) => dialogue.answer("mutation", status).ask("close_stream", { vbucket: 9 }, {}, status),
          streaming(),
        ),
    },
    { name: "Close Stream before it", input: () => fed().closeStream().answer("mutation", 0x0a).wait(30) },
    { name: "Close Stream that was on its way", input: () => rejected().wait(0.2).closeStream().wait(30) },
    { name: "an orderly shutdown", input: () => rejected().hangUp().wait(30) },
    {
      name: "a close that may lie before the capture",
      input: () => late().marker(0, 1).mutations(1).answer("mutation", 0x0a).wait(30),
      story: ["joined-late"],
    },
  ],
});
