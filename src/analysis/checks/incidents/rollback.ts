import { Status } from "../../../../dissectors/codes.ts";
import { explainRollback } from "../../evidence/rollback-cause.ts";
import { LOOP_REPEATS } from "../../rules/thresholds.ts";
import { atFailure, defineCheck } from "../check.ts";

export const rollback = defineCheck({
  code: "rollback",
  kind: "incident",
  severity: "note",
  meaning: "The producer told a consumer to go back.",
  advice:
    "The message names the cause: a diverged branch (a failover), an unknown UUID (a recreated bucket), or purged tombstones (a long absence). With no failover log in view it says that it cannot tell.",
  on: {
    failure(failure, { model, report }) {
      const { connection, request, status, count, rollbackTo } = failure;
      if (status !== Status.rollback || count >= LOOP_REPEATS) return;
      const { cause, why, details } = explainRollback(model, failure);
      const back = BigInt(request.start) - BigInt(rollbackTo ?? 0);
      const message = `${connection.label} rolled vBucket ${request.vbucket} back from seqno ${request.start} to ${rollbackTo} (${back} back). Likely cause: ${why}.`;
      report({ ...atFailure(failure), cause, weight: Number(back), message, details });
    },
  },
});
