import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { edited, NODE_PORT, RST } from "../../../helpers/path.ts";

const hops = (client, node) => (segment) => ({ ...segment, ttl: segment.from === NODE_PORT ? node : client });

/** Both ends' captures, with a reset that has the client's own TTL. The client's capture gets more packets from `later`. */
function atBothEnds(later) {
  const resets = [];
  const atNode = edited("firewall-resets.pcap", (segments) => {
    resets.push(...segments.filter(({ flags }) => flags & RST));
    return segments.map(hops(63, 64));
  });
  return [
    atNode,
    edited("firewall-resets-client.pcap", (segments) => [...segments, ...resets.flatMap(later)].map(hops(64, 63))),
  ];
}

const otherTraffic = (reset) => ({ ...reset, from: 50_000, to: 80, time: reset.time + 2e6 });

testCheck("reset-in-between", {
  invalid: [
    {
      name: "a reset with another TTL",
      input: () => casePath("firewall-resets.pcap"),
      severity: "warning",
      vbuckets: [14, 15],
      details: { in_name_of: "client", sign: "ttl" },
      says: /after 13\.1 s of quiet/,
    },
    {
      name: "a reset that its sender's capture lacks",
      input: () => atBothEnds((reset) => [otherTraffic(reset)]),
      severity: "warning",
      details: { sign: "absent" },
    },
  ],
  valid: [
    { name: "a reset with its sender's TTL", input: () => edited("firewall-resets.pcap", (segments) => segments) },
    { name: "a reset in both captures", input: () => atBothEnds((reset) => [reset, otherTraffic(reset)]) },
    { name: "a reset after its sender's capture stopped", input: () => atBothEnds(() => []) },
  ],
});
