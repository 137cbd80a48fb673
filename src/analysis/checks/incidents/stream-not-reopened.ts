import { groupBy } from "../../../base/collections.ts";
import { duration, grouped, vbucketList } from "../../../base/words.ts";
import { type Tries, triesSince } from "../../evidence/attempts.ts";
import { oncePerSituation } from "../../evidence/causes.ts";
import { closer, firstToClose, leftInOrder } from "../../evidence/closing.ts";
import { lasting, someVbuckets, waitDetails } from "../../evidence/phrases.ts";
import { leftToAnotherNode } from "../../evidence/reopening.ts";
import { fromOwnCheckpoint, resumePoint } from "../../evidence/resume-point.ts";
import { serviceOf } from "../../model/names.ts";
import { isOverdue, lengthOf, type Wait, type WaitOf } from "../../model/wait.ts";
import { SAME_MOMENT } from "../../rules/thresholds.ts";
import { atWait, defineCheck } from "../check.ts";

/** Clients in common use pause for no longer than this between attempts. */
const LONGEST_BACKOFF = 60e6;

function howLost({ facts: { subscription, loss }, connection }: WaitOf<"stream">, lost: string): string {
  if (loss === "ended") return `The producer ended the stream of ${lost} with reason ${subscription.latest?.endReason}`;
  if (loss === "rolled-back") return `The producer answered the request for ${lost} with a rollback`;
  return `The ${closer(firstToClose(subscription.latest?.connection ?? connection))} while it streamed ${lost}`;
}

const waitsByConsumer = oncePerSituation(({ waits }) => groupBy(waits, ({ connection }) => connection.owner));

/** The stream IDs that the consumer has lost in the same way, with what each had asked for. */
function underIds({ facts }: WaitOf<"stream">, ownWaits: readonly Wait[]): string {
  const alike = [
    facts,
    ...ownWaits.flatMap((other) =>
      other.kind === "stream" && other.facts.loss === facts.loss && isOverdue(other) ? other.facts : [],
    ),
  ];
  const ids = alike.flatMap(({ subscription: { streamId, lastRequest } }) =>
    streamId === 0 ? [] : `stream ID ${streamId}${lastRequest?.filter ? ` (${lastRequest.filter})` : ""}`,
  );
  return ids.length > 0 ? ` under ${[...new Set(ids)].join(", ")}` : "";
}

/** A client that backs off doubles its pause, so it has given up only once it is quiet for longer than it had tried. */
const hasGivenUp = ({ time, lastTime }: Tries, { until }: Wait): boolean =>
  until - lastTime > Math.max(LONGEST_BACKOFF, 2 * (lastTime - time));

function triedInVain(tries: Tries, wait: Wait): string {
  const tried = `Its host tried ${tries.count === 1 ? "once" : `${grouped(tries.count)} times`} to connect again, without success`;
  return hasGivenUp(tries, wait)
    ? `${tried}. The input shows no attempt in the last ${duration(wait.until - tries.lastTime)}`
    : tried;
}

function meanwhile({ connection, since }: WaitOf<"stream">): string {
  if (!connection.closed) return ", while its connection stayed up";
  if (connection.closed.time > since + SAME_MOMENT)
    return `. Its connection stayed up for ${duration(connection.closed.time - since)} of that time`;
  const others = [...(connection.owner?.connections ?? [])].filter(
    (other) => other.until(Number.POSITIVE_INFINITY) > since + SAME_MOMENT,
  );
  return others.length > 0
    ? `, while it continued on connection ${others.at(-1)?.id}`
    : ". The input shows no later connection of this consumer";
}

function adviceAfter({ connection, facts: { subscription, loss } }: WaitOf<"stream">): string {
  const { vbucket, latest, refusal } = subscription;
  if (connection.isReplication)
    return "The cluster manager adds a replica's streams. Read its log on the destination. Check that both nodes still hold the vBucket.";
  const service = serviceOf(connection.name);
  if (service)
    return `This consumer is ${service.name}, which normally asks again by itself. Read its log to find out why it did not.`;
  if (loss === "rolled-back")
    return `The consumer must move its checkpoint back and ask again (vBucket ${vbucket}: from seqno ${refusal?.rollbackTo}).`;
  const resume = latest ? resumePoint(latest) : null;
  return `The consumer may have asked a node outside the input. If not, it must request each vBucket again on the node that now holds it, ${fromOwnCheckpoint(vbucket, resume)}`;
}

export const streamNotReopened = defineCheck({
  code: "stream-not-reopened",
  kind: "incident",
  severity: "warning",
  exceptions: "note if the consumer closed that connection itself, or is a service that reads only its own node",
  meaning:
    "A stream was ended or rolled back, or lost its connection. For 5 s, the consumer has not asked for the vBucket on any node in the input.",
  advice:
    "The consumer gets no more changes of that vBucket. The consumer must request it again, from its own checkpoint.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "stream" || wait.facts.loss === "refused" || !isOverdue(wait)) return;
      const { connection, facts } = wait;
      const { latest } = facts.subscription;
      const reason = facts.loss === "ended" ? (latest?.endReason ?? null) : null;
      const { label } = connection;
      const deliberate = facts.loss === "disconnected" && latest && leftInOrder(latest.connection);
      const { model } = context;
      const ownWaits = waitsByConsumer(context).get(connection.owner) ?? [];
      const handedOn = facts.loss === "ended" && leftToAnotherNode(model, facts.subscription);
      const tries = triesSince(context, connection);
      const length = duration(lengthOf(wait));
      let advice = adviceAfter(wait);
      if (handedOn)
        advice = `This consumer is ${serviceOf(connection.name)?.name ?? "probably one of Couchbase's services"}, which reads only its own node. If the vBucket has moved, the same service on the new node takes over.`;
      else if (tries)
        advice = hasGivenUp(tries, wait)
          ? "The consumer seems to have given up. Restart it, and make it keep trying until the node is back."
          : "The consumer is trying to reconnect. Find out why its attempts fail.";
      context.report({
        ...atWait(wait, context),
        topics: ["wait stream", "end", "close"],
        cause: `${reason ?? facts.loss}/${connection.owner?.id}`,
        reproducible: !deliberate && (latest !== undefined || (facts.subscription.lastRequest?.start ?? 0) > 0),
        severity: (deliberate && !tries) || handedOn ? "note" : "warning",
        gist: (totals) =>
          `${totals.who} ${facts.loss === "rolled-back" ? "was rolled back on" : deliberate ? "closed its connection for" : "lost its stream of"} ${someVbuckets(totals.vbuckets)} and ${tries ? "could not reconnect" : "did not ask again"} ${lasting(wait, totals)}`,
        effect: (totals) => `left ${totals.who} with no stream of ${someVbuckets(totals.vbuckets)}`,
        message: ({ vbuckets }) =>
          `${howLost(wait, vbucketList(vbuckets) + underIds(wait, ownWaits))}, and ${label} ${tries ? `was left with no stream for ${length}. ${triedInVain(tries, wait)}` : `did not ask again for ${length}${meanwhile(wait)}`}.`,
        advice,
        details: { ...waitDetails(wait), end_reason: reason, loss: facts.loss },
      });
    },
  },
});
