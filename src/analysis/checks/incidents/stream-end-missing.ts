import { hasLogOf, readLog } from "../../evidence/log-advice.ts";
import {
  adviceFor,
  debtorOf,
  howLong,
  lasting,
  someVbuckets,
  unlessDead,
  waitDetails,
} from "../../evidence/phrases.ts";
import { isOverdue } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

export const streamEndMissing = defineCheck({
  code: "stream-end-missing",
  kind: "incident",
  severity: "warning",
  meaning:
    "A stream reached its end seqno, and no Stream End came in 5 s. Or a to-latest or disk-only stream sent nothing at all for 30 s.",
  advice: "A consumer that waits for the end hangs. Close the stream, and read the producer's log.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "end" || !isOverdue(wait)) return;
      const { stream, reachedEnd } = wait.facts;
      const { label } = wait.connection;
      const what = reachedEnd
        ? `reached its end, seqno ${stream.position}, on ${label}, but ${debtorOf(wait)} sent no Stream End`
        : `was requested up to the latest seqno on ${label}, but after seqno ${stream.position} ${debtorOf(wait)} sent neither an item nor a Stream End`;
      context.report({
        ...atWait(wait, context),
        gist: (totals) =>
          `${totals.who} got no Stream End for ${someVbuckets(totals.vbuckets)} ${lasting(wait, totals)}`,
        effect: (totals) => `held up the end of ${someVbuckets(totals.vbuckets)}`,
        message: `vBucket ${stream.vbucket} ${what} ${howLong(wait)}.${unlessDead(wait)}`,
        advice: adviceFor(
          wait,
          `A consumer that waits for the end will hang. Make it close the stream when it has the seqno that it wants. ${readLog(hasLogOf(context.model, wait.connection, wait.debtor), "producer")}`,
        ),
        details: waitDetails(wait),
      });
    },
  },
});
