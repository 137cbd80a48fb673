import { grouped, vbucketList } from "../../../base/words.ts";
import { hasLogOf, readLog } from "../../evidence/log-advice.ts";
import { adviceFor, debtorOf, howLong, lasting, partyOf, waitDetails } from "../../evidence/phrases.ts";
import { isOverdue } from "../../model/wait.ts";
import { CHECK_THE_DISK } from "../../rules/routine.ts";
import { atWait, defineCheck } from "../check.ts";

export const requestUnanswered = defineCheck({
  code: "request-unanswered",
  kind: "incident",
  severity: "warning",
  meaning:
    "A request that needs a reply had none for 5 s. The limit is 35 s if the reply waits for a disk, a login or a backlog.",
  advice: "The sender is stuck until the reply comes. Read the log of the end that must reply.",
  needs: "control",
  on: {
    wait(wait, context) {
      if (wait.kind !== "reply" || !isOverdue(wait)) return;
      const { connection, vbuckets } = wait;
      const { name, requests } = wait.facts;
      const what = `${requests === 1 ? name : `${grouped(requests)} ${name} requests`}${vbuckets.length > 0 ? ` for ${vbucketList(vbuckets)}` : ""}`;
      const stuck = name === "add_stream" ? "The cluster manager waits for this reply, so a rebalance hangs. " : "";
      context.report({
        ...atWait(wait, context),
        cause: `${name}/${connection.node}`,
        gist: (totals) => `${partyOf(wait)} left ${name} unanswered ${lasting(wait, totals)}`,
        effect: `left ${name} unanswered`,
        message: `On ${connection.label}, ${debtorOf(wait)} left ${what} unanswered ${howLong(wait)}.`,
        advice: adviceFor(
          wait,
          name === "seqno_persistence"
            ? `The node answers when that seqno is on disk. ${CHECK_THE_DISK}`
            : stuck +
                readLog(hasLogOf(context.model, connection, wait.debtor), "node", " from the time of the request"),
        ),
        details: { ...waitDetails(wait), request: name, requests },
      });
    },
  },
});
