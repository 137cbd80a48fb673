import { capture } from "../../../helpers/captures.ts";
import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("clocks-differ", {
  invalid: [
    {
      name: "two hosts whose clocks are 3 s apart",
      input: () => ["skew-destination.pcap.gz", "skew-source-3s-behind.pcap"].map(casePath),
      severity: "note",
      says: /3\.0 s/,
    },
  ],
  valid: [{ name: "the same takeovers by one clock", input: () => capture("takeover") }],
});
