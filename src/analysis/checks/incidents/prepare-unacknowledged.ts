import { counted, grouped } from "../../../base/words.ts";
import { adviceFor, debtorOf, howLong, lasting, partyOf, someVbuckets, waitDetails } from "../../evidence/phrases.ts";
import { isOverdue } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

export const prepareUnacknowledged = defineCheck({
  code: "prepare-unacknowledged",
  kind: "incident",
  severity: "warning",
  meaning:
    "A replica did not acknowledge a prepare for 5 s, or before the prepare was aborted. A replica that must persist a backfill first has 35 s.",
  advice: "Durable writes that need this replica time out. Check the replica's persistence and its memory.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "acknowledgement" || !isOverdue(wait)) return;
      const { stream, seqno, prepares, aborted } = wait.facts;
      const outcome =
        aborted > 0 ? ` The producer aborted ${prepares === 1 ? "it" : `${grouped(aborted)} of them`}.` : "";
      context.report({
        ...atWait(wait, context),
        cause: wait.connection.name ?? "",
        gist: (totals) =>
          `${partyOf(wait)} left durable writes of ${someVbuckets(totals.vbuckets)} unacknowledged ${lasting(wait, totals)}`,
        effect: (totals) => `delayed durable writes of ${someVbuckets(totals.vbuckets)}`,
        message: `On ${wait.connection.label}, ${debtorOf(wait)} left ${counted(prepares, "prepare")} of vBucket ${stream.vbucket} unacknowledged ${howLong(wait)}, starting at seqno ${seqno}.${outcome}`,
        advice: adviceFor(
          wait,
          "Durable writes that need this replica wait, and are aborted when they time out. Check that the replica is persisting (disk queue, free space) and has enough memory.",
        ),
        details: { ...waitDetails(wait), prepares, aborted },
      });
    },
  },
});
