import { splitAddress } from "../../../wire/address.ts";
import { howLong, lasting, waitDetails } from "../../evidence/phrases.ts";
import { outageOf } from "../../evidence/waits/tcp.ts";
import { isOverdue } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

export const largePacketsLost = defineCheck({
  code: "large-packets-lost",
  kind: "incident",
  severity: "warning",
  meaning: "Large TCP segments did not get through for 5 s or more, but a later, smaller segment did.",
  advice:
    "The path's MTU is smaller than the MTU that the hosts use. Lower the hosts' MTU, clamp the MSS, or allow ICMP.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "tcp" || !isOverdue(wait) || outageOf(wait)?.tooLarge !== "proven") return;
      const { connection, debtor, facts } = wait;
      const address = connection.open[debtor];
      const { host } = splitAddress(address);
      context.report({
        ...atWait(wait, context),
        cause: host,
        gist: (totals) =>
          `the network dropped large packets to ${host} and let small ones pass, which stopped the connection of ${totals.who} ${lasting(wait, totals)}`,
        message: `On ${connection.label}, large TCP segments did not get through to ${address} ${howLong(wait)}. That host acknowledged a smaller segment that was sent after them.`,
        advice:
          'This looks like a path with a smaller MTU than the hosts use, such as a tunnel or a VPN. Lower the MTU on the hosts, clamp the TCP MSS on the router, or allow ICMP "fragmentation needed" and "packet too big".',
        details: { ...waitDetails(wait), unacknowledged_bytes: facts.unacked },
      });
    },
  },
});
