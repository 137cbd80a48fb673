import { Status } from "../../../../dissectors/codes.ts";
import { counted, duration, vbucketList } from "../../../base/words.ts";
import { askedElsewhere } from "../../evidence/consumers.ts";
import { ownSubscriptions } from "../../evidence/lookups.ts";
import { refusedWith, someVbuckets } from "../../evidence/phrases.ts";
import { canReenact } from "../../evidence/reenactable.ts";
import { explainRefusal } from "../../evidence/refusal-cause.ts";
import { leftToAnotherNode } from "../../evidence/reopening.ts";
import type { RefusedRequest } from "../../model/refusal.ts";
import type { Subscription } from "../../model/stream.ts";
import { NOTABLE_WAIT, RETRY_AFTER_REFUSAL } from "../../rules/thresholds.ts";
import { atFrame, atRefusedRequest, type CheckContext, defineCheck } from "../check.ts";

const PASSING_REFUSALS: number[] = [Status.not_my_vbucket, Status.temporary_failure, Status.busy, Status.no_memory];

function reportRefusal(refusal: RefusedRequest, { model, now, report }: CheckContext): void {
  const { subscription, request, status, broken, context, connection } = refusal;
  const passing = PASSING_REFUSALS.includes(status);
  const stranded = (candidate: Subscription): boolean =>
    candidate.refusal?.status === status &&
    // Where history is missing, the stream that exists may be one whose start was not seen.
    (status !== Status.exists || candidate.connection.wholeSession) &&
    candidate.connection.coverage.lastLoss < candidate.refusal.time &&
    !(status === Status.not_my_vbucket && leftToAnotherNode(model, candidate)) &&
    !askedElsewhere(model, candidate, candidate.refusal.time);
  const waited = connection.until(now) - refusal.time;
  const left = !refusal.resolved && stranded(subscription);
  // A refusal that passes is routine for as long as the consumer may yet ask again; so is asking twice for a stream that it has.
  const routine = passing
    ? !left || (!connection.closed && waited < RETRY_AFTER_REFUSAL)
    : status === Status.exists && !left;
  const { why, advice } = explainRefusal(model, refusal);
  const rule = broken && status !== Status.not_my_vbucket ? `${broken.text}, which breaks ${broken.rule}` : null;
  report({
    ...atRefusedRequest(refusal),
    reproducible: canReenact(model, refusal),
    cause: `${status}/${broken?.rule ?? ""}/${connection.owner?.id}`,
    severity: routine ? "note" : "warning",
    weight: Number(left),
    advice,
    details: {
      status,
      start_seqno: String(request.start),
      snap_start_seqno: String(request.snapStart),
      snap_end_seqno: String(request.snapEnd),
    },
    // Asking twice for a stream costs nothing.
    gist:
      routine && status === Status.exists
        ? undefined
        : (totals) =>
            `${totals.who} asked for ${someVbuckets(totals.vbuckets)} and was refused with ${refusedWith(status, "")}`,
    message({ count, vbuckets }) {
      const without = vbuckets.filter((vbucket) => ownSubscriptions(model, connection, vbucket).some(stranded));
      const refused = `${counted(count, "stream request")} for ${vbucketList(vbuckets)} on ${connection.label} ${count === 1 ? "was" : "were"} refused with ${refusedWith(status, context)}`;
      const numbers = rule ? `${count > 1 ? `. For vBucket ${request.vbucket}` : ""}: ${rule}` : "";
      const length = left && waited > NOTABLE_WAIT ? ` for ${duration(waited)}` : "";
      const result =
        without.length > 0 &&
        `${vbucketList(without)} ${without.length === 1 ? "was" : "were"} left with no stream${length}.`;
      return [`${refused}${numbers}.`, why, result].filter(Boolean).join(" ");
    },
  });
}

export const streamRefused = defineCheck({
  code: "stream-refused",
  kind: "incident",
  severity: "warning",
  exceptions: "note if the refusal is temporary, or the stream was open already",
  meaning: "A stream request failed.",
  advice:
    "The message quotes the node. It also names the rule or the setting behind the refusal, if the input shows one.",
  needs: "control",
  on: {
    refusedRequest(refusal, context) {
      if (refusal.status !== Status.rollback) reportRefusal(refusal, context);
    },
    // A consumer node answers Add Stream last, so a refusal that its own request does not explain is its own.
    answered({ connection, seen, request: { name, vbucket, frame }, status, context }, { model, report }) {
      if (name !== "add_stream" || status === Status.success || vbucket === null || !connection.coverage.intact) return;
      if ((model.findSubscription(connection, vbucket, 0)?.lastRequest?.frame ?? 0) > frame) return;
      const message = `The consumer node refused Add Stream for vBucket ${vbucket} with ${refusedWith(status, context)}.`;
      const gist = `node ${connection.open.server} refused Add Stream with ${refusedWith(status, "")}`;
      const advice =
        "A node refuses Add Stream if it lacks the vBucket, holds it as active, or already has a stream for it. Check the vBucket's state on that node.";
      report({ ...atFrame({ connection, seen }), vbucket, cause: `add/${status}`, gist, message, advice });
    },
  },
});
