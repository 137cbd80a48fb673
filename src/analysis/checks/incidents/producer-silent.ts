import { findIn } from "../../../base/series.ts";
import { Spans } from "../../../base/spans.ts";
import { counted, duration, millis, vbucketList } from "../../../base/words.ts";
import type { Situation } from "../../evidence/causes.ts";
import { blockageOf, waitsBy } from "../../evidence/causes.ts";
import { connectionsTo, oncePerState } from "../../evidence/lookups.ts";
import { adviceFor, debtorOf, howLong, lasting, partyOf, waitDetails } from "../../evidence/phrases.ts";
import { outageOf } from "../../evidence/waits/tcp.ts";
import type { Connection } from "../../model/connection.ts";
import type { Model } from "../../model/model.ts";
import { isOverdue, type Wait } from "../../model/wait.ts";
import { IN_FLIGHT, SAME_MOMENT } from "../../rules/thresholds.ts";
import { atWait, defineCheck } from "../check.ts";

/** Each as the moment of the last byte from one end. */
const byLastByte = (connections: Connection[], end: "client" | "server"): Spans<Connection> => {
  const timeOf = (connection: Connection): number => connection.endpoint(end).lastByteTime;
  return new Spans(
    connections.toSorted((a, b) => timeOf(a) - timeOf(b) || 0),
    (each) => [timeOf(each), timeOf(each)],
  );
};

const during = (moments: Spans<Connection>, { since, until }: Wait): Iterable<Connection> =>
  moments.where(
    (time) => time < until - IN_FLIGHT,
    (time) => time > since + IN_FLIGHT,
  );

const spokeLast = oncePerState((model, node: string) => byLastByte(connectionsTo(model, node), "server"));

const acknowledgedLast = oncePerState((model, node: string) => {
  const acknowledged = connectionsTo(model, node).filter(
    ({ open, fromClient: { path, lastByteTime } }) =>
      open.proxy === null && path?.state === "clear" && path.unacked === 0 && path.time > lastByteTime,
  );
  return byLastByte(acknowledged, "client");
});

const owedByNode = waitsBy(
  ({ connection }) => connection.node,
  (waits) => waits.filter((wait) => wait.debtor === "server" && isOverdue(wait)),
);

/**
 * Whether the node was as quiet on its other connections, which tells the node or its network from one connection.
 * They are counted only for the wait that gives the finding its words.
 */
function onOtherConnections(situation: Situation, wait: Wait): () => string {
  const { connection, since, until } = wait;
  const isOther = (other: Connection): boolean =>
    other !== connection && other.open.time < since && other.until(until) > since + SAME_MOMENT;
  const heard = findIn(during(spokeLast(situation.model, connection.node), wait), isOther);
  const owed = owedByNode(situation, connection.node);
  return () => {
    const meanwhile = [
      ...owed.where(
        (start) => start < until,
        (end) => end > since,
      ),
    ];
    const silent = new Set(meanwhile.map((each) => each.connection).filter(isOther)).size;
    if (silent > 0 && !heard) return ` The node was silent on ${counted(silent, "other connection")} too.`;
    return heard && silent === 0 ? " The node still sent data on other connections." : "";
  };
}

/** A host that acknowledges bytes during the silence is up, and the path to it works. */
function hostAnswered(model: Model, wait: Wait): boolean {
  const [answered] = wait.debtor === "server" ? during(acknowledgedLast(model, wait.connection.node), wait) : [];
  return answered !== undefined;
}

export const producerSilent = defineCheck({
  code: "producer-silent",
  kind: "incident",
  severity: "warning",
  meaning: "Noops were agreed or seen, and the producer sent nothing at all for 2.5 intervals and at least 5 s.",
  advice: "The node is frozen or down, or the network path to it is down. Check the node's log and load for that time.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "liveness" || !isOverdue(wait)) return;
      const { connection, facts } = wait;
      const due = `a noop was due every ${duration(facts.interval)}${facts.inferred ? " (inferred from those seen)" : ""}`;
      const atNode = wait.debtor === "server";
      const elsewhere = atNode ? onOtherConnections(context, wait) : () => "";
      const blockage = blockageOf(context, wait);
      // Its TCP sends nothing new until what it has sent is acknowledged.
      const cutOff = blockage && outageOf(blockage)?.heard;
      context.report({
        ...atWait(wait, context),
        reproducible: wait.vbuckets.length > 0,
        cause: atNode ? connection.node : (connection.name ?? ""),
        gist: (totals) => `${partyOf(wait)} sent nothing to ${totals.who} ${lasting(wait, totals)}`,
        effect: (totals) => `silenced ${blockage ? "the producer" : `the feed of ${totals.who}`}`,
        message: ({ vbuckets }) =>
          `On ${connection.label}, ${debtorOf(wait)} sent nothing${cutOff ? " new" : ""} ${howLong(wait)}, although ${due}.${elsewhere()}${vbuckets.length > 0 ? ` That stopped ${vbucketList(vbuckets)}.` : ""}`,
        advice: cutOff
          ? "The producer's host was up, but no TCP acknowledgement reached it. So its TCP could send no more. Fix the network path first."
          : adviceFor(
              wait,
              hostAnswered(context.model, wait)
                ? "The node's host still acknowledged bytes. So the path worked, and the process was frozen or stuck. Check the node's log and load at that time."
                : "The node was frozen or gone, or the network path to it was down. To find out which, check the node's log and load at that time, or capture on the node itself.",
            ),
        details: { ...waitDetails(wait), noop_interval_ms: millis(facts.interval), inferred: facts.inferred },
      });
    },
  },
});
