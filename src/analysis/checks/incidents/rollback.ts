import { Status, StreamFlag } from "../../../../dissectors/codes.ts";
import { counted } from "../../../base/words.ts";
import { crashBehind } from "../../evidence/node-reasons.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import { canReenact } from "../../evidence/reenactable.ts";
import { explainRollback, type RollbackCause, rollbackDetails } from "../../evidence/rollback-cause.ts";
import { LOOP_REPEATS } from "../../rules/thresholds.ts";
import { atRefusedRequest, defineCheck } from "../check.ts";

const BECAUSE: Record<RollbackCause, string> = {
  diverged: " after a failover or a crash",
  "wrong-entry": " because it resumed with an old UUID",
  ahead: " because its checkpoint was beyond the high seqno",
  "unknown-uuid": " because the node does not know the checkpoint's UUID",
  purge: " after a purge of tombstones",
  "from-latest": " because it asked from the latest seqno with an old UUID",
  injected: " because of an injected fault",
  unknown: "",
};

export const rollback = defineCheck({
  code: "rollback",
  kind: "incident",
  severity: "note",
  meaning: "The producer told a consumer to roll back to an earlier seqno.",
  advice: "The message gives the [cause](#rollbacks) with its evidence, or says how to find the cause.",
  needs: "control",
  on: {
    refusedRequest(refusal, { model, report }) {
      const { connection, request, status, count, rollbackTo } = refusal;
      if (status !== Status.rollback || count >= LOOP_REPEATS) return;
      const explanation = explainRollback(model, refusal);
      const crash = crashBehind(model, refusal);
      const resumed = refusal.next?.request?.start;
      const from = request.flags & StreamFlag.from_latest ? "the latest seqno" : `seqno ${request.start}`;
      const further =
        resumed !== undefined && resumed < (rollbackTo ?? 0) ? `, and went further back, to ${resumed}` : "";
      report({
        ...atRefusedRequest(refusal),
        ...(crash && { follows: crash.entry }),
        reproducible: canReenact(model, refusal),
        cause: `${explanation.cause}/${explanation.variant ?? ""}`,
        weight: Number(request.start) - Number(resumed ?? rollbackTo ?? 0),
        gist: (totals) =>
          `${totals.who} had to roll back ${someVbuckets(totals.vbuckets)}${BECAUSE[explanation.cause]}${totals.changes > 0 ? ` that lost ${counted(totals.changes, "change")}` : ""}`,
        changes: explanation.lost,
        message: `${connection.label} was told to roll vBucket ${request.vbucket} back from ${from} to ${rollbackTo}${further}. ${explanation.why}`,
        advice: explanation.advice,
        details: rollbackDetails(refusal, explanation),
      });
    },
  },
});
