import { adviceFor, debtorOf, howLong, lasting, partyOf, waitDetails } from "../../evidence/phrases.ts";
import { isOverdue } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

export const notReading = defineCheck({
  code: "not-reading",
  kind: "incident",
  severity: "warning",
  meaning: "One end's TCP window was shut, or the proxy could not write to it, for 2 s or more.",
  advice: "That end has stopped reading its socket. Find what blocks its reading thread.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "tcp" || wait.facts.state !== "shut" || !isOverdue(wait)) return;
      const { connection, debtor } = wait;
      const { label, open, flow, wholeSession } = connection;
      const sign = open.proxy === null ? "its TCP window was shut" : "its TCP window let the proxy write nothing";
      const unlimited = debtor === connection.consumer && wholeSession && !flow.window;
      context.report({
        ...atWait(wait, context),
        cause: `${connection.owner?.id}/${debtor}`,
        gist: (totals) => `${partyOf(wait)} stopped reading its socket ${lasting(wait, totals)}`,
        message: `On ${label}, ${debtorOf(wait)} stopped reading its socket: ${sign} ${howLong(wait)}.${unlimited ? " No flow control was set, so only TCP holds the producer back." : ""}`,
        advice: adviceFor(
          wait,
          debtor === connection.consumer
            ? "Find what blocks its reading thread. Noops queue behind the items too, so read on, and let flow control do the waiting."
            : "The node's host is up, but its memcached is not reading. Look at its load and its log.",
        ),
        details: waitDetails(wait),
      });
    },
  },
});
