import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("packet-loss", {
  invalid: [
    {
      name: "a router that drops packets",
      input: () => casePath("lossy-link.pcap.gz"),
      severity: "warning",
      vbuckets: [4, 5, 6, 7],
    },
  ],
  valid: [{ name: "a link that is only thin", input: () => casePath("thin-link.pcap.gz") }],
});
