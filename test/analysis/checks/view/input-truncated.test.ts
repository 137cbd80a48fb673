import { scratch } from "../../../helpers/captures.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { pcap, segmentsOf } from "../../../helpers/pcap.ts";

const whole = () => pcap(segmentsOf("takeover"));

testCheck("input-truncated", {
  invalid: [
    {
      name: "a file that ends inside a packet",
      input: () => scratch("cut.pcap", whole().subarray(0, -5)),
      severity: "warning",
      says: /cut\.pcap/,
    },
  ],
  valid: [{ name: "a file that ends after a packet", input: () => scratch("whole.pcap", whole()) }],
});
