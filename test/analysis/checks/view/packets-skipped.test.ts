import { scratch } from "../../../helpers/captures.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { ethernet, ipv4, pcap, segmentsOf } from "../../../helpers/pcap.ts";

function withPacket(raw) {
  const segments = segmentsOf("takeover");
  return scratch("more.pcap", pcap([...segments, { ...segments.at(-1), raw }]));
}

testCheck("packets-skipped", {
  invalid: [
    {
      name: "a packet too short for its TCP header",
      input: () => withPacket(ethernet(ipv4(Buffer.alloc(8)))),
      severity: "note",
      says: /\b1\b/,
    },
  ],
  valid: [{ name: "a whole TCP packet in its place", input: () => withPacket(undefined) }],
});
