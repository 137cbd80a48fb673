import { testCheck } from "../../../helpers/checks.ts";
import { edited, withoutSacks } from "../../../helpers/path.ts";
import { fed, serverPath } from "../../../helpers/scenes.ts";

testCheck("path-dead", {
  invalid: [
    {
      name: "retransmissions that nothing answers",
      input: () => serverPath(fed(), "resending", 80).wait(6),
      severity: "warning",
      vbuckets: [5],
      details: { unacknowledged_bytes: 80 },
      says: /10\.0\.0\.9/,
    },
    {
      name: "large segments that nothing answers",
      input: () => edited("mtu-black-hole.pcap.gz", withoutSacks),
      severity: "warning",
      says: /check the path's MTU too/,
    },
    {
      name: "a hole that the receiver's ACK never passes",
      input: () => edited("mtu-black-hole-client.pcap", withoutSacks),
      severity: "warning",
      says: /no retransmission replaced/,
    },
  ],
  valid: [
    {
      name: "3 s of retransmissions with one direction in view",
      input: () => edited("firewall-forgets-late.pcap", (segments) => segments.slice(0, 6)),
      story: ["bytes-missing", "joined-late"],
    },
    {
      name: "retransmissions that get through",
      input: () => serverPath(serverPath(fed(), "resending").wait(0.5), "clear", 0).wait(6),
    },
  ],
});
