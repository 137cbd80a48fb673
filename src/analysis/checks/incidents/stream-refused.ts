import { Status, statusName } from "../../../../dissectors/codes.ts";
import { counted, duration, vbucketList } from "../../../text/words.ts";
import { askedElsewhere } from "../../evidence/consumers.ts";
import type { Failure } from "../../model/failure.ts";
import type { Subscription } from "../../model/stream.ts";
import { atFailure, atFrame, type CheckContext, defineCheck } from "../check.ts";

const REFUSAL_ADVICE: Record<number, string> = {
  [Status.range_error]:
    "Check how the consumer saves its checkpoint: the seqno must lie inside the snapshot saved with it.",
  [Status.not_my_vbucket]: "The node does not hold the vBucket; the consumer should fetch a new cluster map.",
  [Status.exists]: "A stream for the vBucket is open already on this connection.",
  [Status.not_supported]: "With xattrs or collections on, a server requires enable_noop first.",
  [Status.no_access]: "Check the user's DCP role.",
  [Status.unknown_collection]: "Check the filter against the bucket's manifest.",
  [Status.unknown_scope]: "Check the filter against the bucket's manifest.",
  [Status.invalid_stream_id]: "Send a stream ID exactly when enable_stream_id is on.",
};

const PASSING_REFUSALS: number[] = [Status.not_my_vbucket, Status.temporary_failure, Status.busy, Status.no_memory];

function reportRefusal(failure: Failure, { model, now, report }: CheckContext): void {
  const { subscription, request, status, broken, context, connection } = failure;
  const passing = PASSING_REFUSALS.includes(status);
  const stranded = (candidate: Subscription): boolean =>
    candidate.failure !== null && !(passing && askedElsewhere(model, candidate, candidate.failure.time));
  const left = !failure.resolved && stranded(subscription);
  const { label } = connection;
  const why = broken ? `: ${broken.text}, which breaks ${broken.rule}` : context && `: "${context}"`;
  report({
    ...atFailure(failure),
    cause: `${status}/${broken?.rule ?? ""}`,
    severity: passing && !left ? "note" : "warning",
    weight: Number(left),
    details: {
      status,
      start_seqno: String(request.start),
      snap_start_seqno: String(request.snapStart),
      snap_end_seqno: String(request.snapEnd),
    },
    message({ count, vbuckets }) {
      const without = vbuckets.filter((vbucket) =>
        model.subscriptionsOf(vbucket).some((other) => other.failure?.status === status && stranded(other)),
      );
      const waited = duration(connection.until(now) - failure.time);
      const result =
        without.length > 0
          ? `${vbucketList(without)} ${without.length === 1 ? "was" : "were"} left with no stream${left ? ` for ${waited}` : ""}.`
          : "None was left without a stream.";
      const example = count > 1 ? `. For vBucket ${request.vbucket}` : "";
      return `${counted(count, "stream request")} for ${vbucketList(vbuckets)} on ${label} ${count === 1 ? "was" : "were"} refused with ${statusName(status)}${why && example}${why}. ${result} ${REFUSAL_ADVICE[status] ?? "The server's log has the reason."}`;
    },
  });
}

export const streamRefused = defineCheck({
  code: "stream-refused",
  kind: "incident",
  severity: "warning",
  exceptions: "note if passing and made good",
  meaning: "A stream request failed.",
  advice: "For a range error, the seqno was saved with another snapshot's range. For not-my-vbucket, fetch a new map.",
  on: {
    failure(failure, context) {
      if (failure.status !== Status.rollback) reportRefusal(failure, context);
    },
    // A consumer node answers Add Stream last, so a failure that its own request does not explain is its own.
    answered({ connection, seen, request: { name, vbucket, frame }, status }, { model, report }) {
      if (name !== "add_stream" || status === Status.success || vbucket === null || !connection.intact) return;
      if ((model.findSubscription(connection, vbucket, 0)?.lastRequest?.frame ?? 0) > frame) return;
      const message = `The consumer node refused Add Stream for vBucket ${vbucket} with ${statusName(status)}. Check that it holds the vBucket as a replica with no stream yet.`;
      report({ ...atFrame({ connection, seen }), vbucket, cause: `add/${status}`, message });
    },
  },
});
