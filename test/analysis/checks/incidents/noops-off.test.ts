import { expect } from "vitest";
import { opened, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("noops-off", {
  invalid: [
    {
      name: "a quiet feed without noops",
      input: () => streaming().wait(30),
      severity: "note",
      vbuckets: [5],
      details: { duration_ms: expect.closeTo(30000, -1) },
    },
    {
      name: "a quiet feed whose high seqno has moved",
      input: () => casePath("noops-off-idle-drop.pcap"),
      severity: "warning",
      says: /high seqnos/,
    },
  ],
  valid: [
    { name: "a quiet feed with noops", input: () => streaming({ controls: { enable_noop: "true" } }).wait(30) },
    { name: "a quiet connection with no stream", input: () => opened().wait(30) },
  ],
});
