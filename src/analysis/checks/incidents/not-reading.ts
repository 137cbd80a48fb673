import { adviceFor, debtorOf, howLong, lasting, partyOf, waitDetails } from "../../evidence/phrases.ts";
import { isOverdue } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

export const notReading = defineCheck({
  code: "not-reading",
  kind: "incident",
  severity: "warning",
  meaning: "For 2 s or more, one end's TCP window was shut (zero), or the proxy could not write to that end.",
  advice: "That end has stopped reading its socket. Find what blocks its reading thread.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "tcp" || wait.facts.state !== "shut" || !isOverdue(wait)) return;
      const { connection, debtor } = wait;
      const { label, open, flow, wholeSession } = connection;
      const sign = open.proxy === null ? "its TCP window was shut" : "its TCP window blocked the proxy's writes";
      const unlimited = debtor === connection.consumer && wholeSession && !flow.window;
      context.report({
        ...atWait(wait, context),
        cause: `${connection.owner?.id}/${debtor}`,
        gist: (totals) => `${partyOf(wait)} stopped reading its socket ${lasting(wait, totals)}`,
        message: `On ${label}, ${debtorOf(wait)} stopped reading its socket: ${sign} ${howLong(wait)}.${unlimited ? " No flow control was set, so only TCP holds the producer back." : ""}`,
        advice: adviceFor(
          wait,
          debtor === connection.consumer
            ? "Find what blocks the consumer's reading thread. Noops also queue behind the items. So keep reading the socket, and use flow control to pause the producer."
            : "The node's host is up, but its memcached is not reading. Check the node's load and its log.",
        ),
        details: waitDetails(wait),
      });
    },
  },
});
