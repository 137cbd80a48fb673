import { duration, vbucketList } from "../../../base/words.ts";
import { closer, firstToClose, leftInOrder } from "../../evidence/closing.ts";
import { lasting, someVbuckets, waitDetails } from "../../evidence/phrases.ts";
import { fromOwnCheckpoint, resumePoint } from "../../evidence/resume-point.ts";
import { isOverdue, lengthOf, type WaitOf } from "../../model/wait.ts";
import { SAME_MOMENT } from "../../rules/thresholds.ts";
import { atWait, defineCheck } from "../check.ts";

function howLost({ facts: { subscription, loss }, connection }: WaitOf<"stream">, vbuckets: number[]): string {
  const lost = vbucketList(vbuckets);
  if (loss === "ended") return `The producer ended the stream of ${lost} with reason ${subscription.latest?.endReason}`;
  if (loss === "rolled-back") return `The producer answered the request for ${lost} with a rollback`;
  return `The ${closer(firstToClose(subscription.latest?.connection ?? connection))} while it streamed ${lost}`;
}

function meanwhile({ connection, since }: WaitOf<"stream">): string {
  if (!connection.closed || connection.closed.time > since + SAME_MOMENT) return ", while its connection stayed up";
  const others = [...(connection.owner?.connections ?? [])].filter(
    (other) => other.until(Number.POSITIVE_INFINITY) > since + SAME_MOMENT,
  );
  return others.length > 0
    ? `, while it went on with connection ${others.at(-1)?.id}`
    : ". No later connection of it is in view";
}

function adviceAfter({ connection, facts: { subscription, loss } }: WaitOf<"stream">): string {
  const { vbucket, latest, refusal } = subscription;
  if (connection.isReplication)
    return "The cluster manager adds a replica's streams. Check its log on the destination, and that both nodes still hold the vBucket.";
  if (loss === "rolled-back")
    return `The consumer must rewind its checkpoint and ask again (vBucket ${vbucket}: from seqno ${refusal?.rollbackTo}).`;
  const resume = latest ? resumePoint(latest) : null;
  return `Unless it did so on a node that is out of view, the consumer must request each again on the node that now holds it, ${fromOwnCheckpoint(vbucket, resume)}`;
}

export const streamNotReopened = defineCheck({
  code: "stream-not-reopened",
  kind: "incident",
  severity: "warning",
  exceptions: "note if the consumer closed that connection itself",
  meaning:
    "A stream was ended or rolled back, or lost its connection, and for 5 s the consumer has not asked for the vBucket on any node in view.",
  advice: "That vBucket has silently stopped. The consumer must request it again, from its own checkpoint.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "stream" || wait.facts.loss === "refused" || !isOverdue(wait)) return;
      const { connection, facts } = wait;
      const { latest } = facts.subscription;
      const reason = facts.loss === "ended" ? (latest?.endReason ?? null) : null;
      const { label } = connection;
      const deliberate = facts.loss === "disconnected" && latest && leftInOrder(latest.connection);
      context.report({
        ...atWait(wait, context),
        topics: ["wait stream", "end", "close"],
        cause: `${reason ?? facts.loss}/${connection.owner?.id}`,
        reproducible: !deliberate && (latest !== undefined || (facts.subscription.lastRequest?.start ?? 0) > 0),
        severity: deliberate ? "note" : "warning",
        gist: (totals) =>
          `${totals.who} ${facts.loss === "rolled-back" ? "was rolled back on" : deliberate ? "closed its connection for" : "lost its stream of"} ${someVbuckets(totals.vbuckets)} and did not ask again ${lasting(wait, totals)}`,
        effect: (totals) => `left ${totals.who} with no stream of ${someVbuckets(totals.vbuckets)}`,
        message: ({ vbuckets }) =>
          `${howLost(wait, vbuckets)}, and ${label} did not ask again for ${duration(lengthOf(wait))}${meanwhile(wait)}.`,
        advice: adviceAfter(wait),
        details: { ...waitDetails(wait), end_reason: reason, loss: facts.loss },
      });
    },
  },
});
