import { counted, duration, millis, vbucketList } from "../../../base/words.ts";
import { blockageOf } from "../../evidence/causes.ts";
import { adviceFor, debtorOf, howLong, lasting, partyOf, waitDetails } from "../../evidence/phrases.ts";
import { outageOf } from "../../evidence/waits/tcp.ts";
import type { Model } from "../../model/model.ts";
import { isOverdue, type Wait } from "../../model/wait.ts";
import { IN_FLIGHT, SAME_MOMENT } from "../../rules/thresholds.ts";
import { atWait, defineCheck } from "../check.ts";

/** Whether the node was as quiet on its other connections, which tells the node or its network from one connection. */
function onOtherConnections({ connection, since, until }: Wait, model: Model, waits: readonly Wait[]): string {
  const others = [...model.connections.values()].filter(
    (other) =>
      other !== connection &&
      other.node === connection.node &&
      other.open.time < since &&
      other.until(until) > since + SAME_MOMENT,
  );
  const silent = others.filter((other) =>
    waits.some(
      (wait) =>
        wait.debtor === "server" &&
        wait.connection === other &&
        isOverdue(wait) &&
        wait.since < until &&
        wait.until > since,
    ),
  );
  const heard = others.some(
    ({ fromServer: { lastByteTime } }) => lastByteTime > since + IN_FLIGHT && lastByteTime < until - IN_FLIGHT,
  );
  if (silent.length > 0 && !heard) return ` The node was silent on ${counted(silent.length, "other connection")} too.`;
  return heard && silent.length === 0 ? " The node still spoke on other connections." : "";
}

/** A host that acknowledges bytes during the silence is up, and the path to it works. */
function hostAnswered(model: Model, { connection, debtor, since, until }: Wait): boolean {
  return [...model.connections.values()].some(({ node, open, fromClient: { path, lastByteTime } }) => {
    const spoke = node === connection.node && lastByteTime > since + IN_FLIGHT && lastByteTime < until - IN_FLIGHT;
    return (
      debtor === "server" &&
      open.proxy === null &&
      spoke &&
      path?.state === "clear" &&
      path.unacked === 0 &&
      path.time > lastByteTime
    );
  });
}

export const producerSilent = defineCheck({
  code: "producer-silent",
  kind: "incident",
  severity: "warning",
  meaning: "Noops were agreed or seen, and the producer sent nothing at all for 2.5 intervals and at least 5 s.",
  advice: "The node is frozen or gone, or the path to it is dead. Look at the node's log and load for that time.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "liveness" || !isOverdue(wait)) return;
      const { connection, facts } = wait;
      const due = `a noop was due every ${duration(facts.interval)}${facts.inferred ? " (inferred from those seen)" : ""}`;
      const atNode = wait.debtor === "server";
      const elsewhere = atNode ? onOtherConnections(wait, context.model, context.waits) : "";
      const blockage = blockageOf(context, wait);
      // Its TCP sends nothing new until what it has sent is acknowledged.
      const cutOff = blockage && outageOf(blockage)?.heard;
      context.report({
        ...atWait(wait, context),
        reproducible: wait.vbuckets.length > 0,
        cause: atNode ? connection.node : (connection.name ?? ""),
        gist: (totals) => `${partyOf(wait)} sent nothing to ${totals.who} ${lasting(wait, totals)}`,
        effect: (totals) => `silenced the feed of ${totals.who}`,
        message: ({ vbuckets }) =>
          `On ${connection.label}, ${debtorOf(wait)} sent nothing${cutOff ? " new" : ""} ${howLong(wait)}, although ${due}.${elsewhere}${vbuckets.length > 0 ? ` That stopped ${vbucketList(vbuckets)}.` : ""}`,
        advice: cutOff
          ? "Its host was up, but no acknowledgement reached it, so its TCP could send no more. Mend the path first."
          : adviceFor(
              wait,
              hostAnswered(context.model, wait)
                ? "Its host still acknowledged bytes, so the path worked and the process was frozen or stuck. Read its log and load at that time."
                : "The node was frozen or gone, or the path to it was dead. Its log and load at that time, or a capture on the node itself, would tell which.",
            ),
        details: { ...waitDetails(wait), noop_interval_ms: millis(facts.interval), inferred: facts.inferred },
      });
    },
  },
});
