import { counted } from "../../../base/words.ts";
import { splitAddress } from "../../../wire/address.ts";
import { howLong, lasting, waitDetails } from "../../evidence/phrases.ts";
import { isOverdue } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

export const pathDead = defineCheck({
  code: "path-dead",
  kind: "incident",
  severity: "warning",
  meaning: "TCP retransmitted the same bytes for 5 s or more, and none was acknowledged.",
  advice: "The other host is down, or the network drops the packets. No program on it is at fault.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "tcp" || wait.facts.state !== "resending" || !isOverdue(wait)) return;
      const { connection, debtor, facts } = wait;
      const address = connection.open[debtor];
      context.report({
        ...atWait(wait, context),
        cause: splitAddress(address).host,
        gist: (totals) =>
          `nothing got through to ${splitAddress(address).host} ${lasting(wait, totals)}, on the connection of ${totals.who}`,
        message: `On ${connection.label} nothing got through to ${address} ${howLong(wait)}: TCP kept retransmitting ${counted(facts.unacked, "byte")}, and that host acknowledged none.`,
        advice:
          "That host was down, or the network, a firewall or a NAT dropped the packets. A capture on that host would tell which.",
        details: { ...waitDetails(wait), unacknowledged_bytes: facts.unacked },
      });
    },
  },
});
