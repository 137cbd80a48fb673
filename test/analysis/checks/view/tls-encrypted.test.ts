import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("tls-encrypted", {
  invalid: [
    {
      name: "TLS with no key log",
      input: () => casePath("tls-13.pcap"),
      severity: "warning",
      says: /--keylog/,
      story: ["tls-encrypted", "other-traffic"],
    },
  ],
  valid: [
    {
      name: "TLS with its key log",
      input: () => casePath("tls-13.pcap"),
      options: { keylog: casePath("tls-13.keylog") },
    },
  ],
});
