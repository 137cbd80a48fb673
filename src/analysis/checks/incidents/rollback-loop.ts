import { Status } from "../../../../dissectors/codes.ts";
import { duration, grouped, millis, vbucketList } from "../../../base/words.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import { canReenact } from "../../evidence/reenactable.ts";
import { explainRollback, rollbackDetails } from "../../evidence/rollback-cause.ts";
import type { StreamRequest } from "../../model/stream.ts";
import { LOOP_REPEATS } from "../../rules/thresholds.ts";
import { atRefusedRequest, defineCheck } from "../check.ts";

const describeRequest = ({ start, uuid, snapStart, snapEnd }: StreamRequest): string =>
  `start ${start}, UUID ${uuid}, snapshot ${snapStart}-${snapEnd}`;

export const rollbackLoop = defineCheck({
  code: "rollback-loop",
  kind: "incident",
  severity: "warning",
  meaning: `The same request was rolled back ${LOOP_REPEATS} times or more.`,
  advice: "The consumer does not apply the rollback to its checkpoint. Make it ask again from the rollback seqno.",
  needs: "control",
  on: {
    refusedRequest(refusal, { model, report }) {
      const { request, status, count, rollbackTo, time, lastTime } = refusal;
      if (status !== Status.rollback || count < LOOP_REPEATS) return;
      const explanation = explainRollback(model, refusal);
      const { label } = refusal.connection;
      report({
        ...atRefusedRequest(refusal),
        reproducible: canReenact(model, refusal),
        weight: count,
        gist: (totals) =>
          `${totals.who} kept sending the same request for ${someVbuckets(totals.vbuckets)} through ${grouped(totals.count)} rollbacks`,
        message: (totals) =>
          `${label} was told to roll back ${totals.count} times in ${duration(totals.span)} on ${vbucketList(totals.vbuckets)}, and ${refusal.resolved ? "kept" : "keeps"} sending the same request. For vBucket ${request.vbucket}, it asked ${count} times with ${describeRequest(request)}. The producer answered with a rollback to ${rollbackTo}. ${explanation.why}`,
        advice:
          `Make the consumer move its checkpoint back to the rollback seqno before it asks again. ${explanation.advice ?? ""}`.trim(),
        details: { ...rollbackDetails(refusal, explanation), repeats: count, duration_ms: millis(lastTime - time) },
      });
    },
  },
});
