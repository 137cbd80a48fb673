import { capture, scratch } from "../../../helpers/captures.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("input-skipped", {
  invalid: [
    {
      name: "an empty file beside a capture",
      input: () => [capture("takeover"), scratch("empty.pcap", "")],
      severity: "note",
      says: /empty\.pcap/,
    },
  ],
  valid: [{ name: "the capture alone", input: () => capture("takeover") }],
});
