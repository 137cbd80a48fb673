import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { edited, withoutSacks } from "../../../helpers/path.ts";

const found = { severity: "warning", vbuckets: [60, 61], count: 3, says: /MTU/ };

testCheck("large-packets-lost", {
  invalid: [
    { name: "seen at the sender", input: () => casePath("mtu-black-hole.pcap.gz"), ...found },
    { name: "seen at the receiver", input: () => casePath("mtu-black-hole-client.pcap"), ...found },
    {
      name: "seen at both",
      input: () => ["mtu-black-hole.pcap.gz", "mtu-black-hole-client.pcap"].map(casePath),
      ...found,
    },
  ],
  valid: ["mtu-black-hole.pcap.gz", "mtu-black-hole-client.pcap"].map((name) => ({
    name: `${name} with no SACK to show that anything passed`,
    input: () => edited(name, withoutSacks),
    story: ["path-dead"],
    alarms: ["path-dead"],
  })),
});
