// A vBucket that has lost its stream is owed a new one, on any node.

import { findIn } from "../../../base/series.ts";
import { NEVER } from "../../../wire/events.ts";
import type { Connection } from "../../model/connection.ts";
import type { Consumer } from "../../model/consumer.ts";
import type { Model } from "../../model/model.ts";
import type { Subscription } from "../../model/stream.ts";
import { streamKey } from "../../model/stream-table.ts";
import type { Debt, Loss } from "../../model/wait.ts";
import { FAILOVER, NODE_ROLLBACK, NOT_REOPENED, SAME_MOMENT } from "../../rules/thresholds.ts";
import { leftInOrder } from "../closing.ts";
import { askedElsewhere, hostsOf, mayServeOneConsumer } from "../consumers.ts";
import { ASKED_FOR_ENDS } from "../health.ts";
import { connectionsFrom, lossyConnections, oncePerState } from "../lookups.ts";
import { movedAway } from "../reopening.ts";
import { defineRow } from "./row.ts";

interface LossMoment {
  loss: Loss;
  time: number;
  frame: number;
}

function lossOf({ latest, refusal, lastRequest }: Subscription): LossMoment | null {
  if (refusal) {
    const { kind, time, frame } = refusal;
    return (lastRequest?.frame ?? 0) > frame
      ? null
      : { loss: kind === "rollback" ? "rolled-back" : "refused", time, frame };
  }
  if (!latest || latest.closedByClient || latest.takeover) return null;
  const { connection, endReason, endTime, endFrame } = latest;
  if (endReason !== null) {
    const asked = ASKED_FOR_ENDS.includes(endReason) || (lastRequest?.frame ?? 0) > endFrame;
    return asked || endTime === null ? null : { loss: "ended", time: endTime, frame: endFrame };
  }
  if (!connection.closed || !connection.hungUp || (lastRequest?.time ?? NEVER) > connection.closed.time) return null;
  return { loss: "disconnected", time: connection.closed.time, frame: connection.fromServer.lastFrame };
}

/** The cluster manager may decide that the destination needs no stream of the vBucket. */
function noLongerReplica(model: Model, { connection, vbucket }: Subscription): boolean {
  const consumerLeg = connection.producer === "client" ? connection : connection.peer;
  const state = consumerLeg && model.facts.atServer(consumerLeg, vbucket).state;
  const closedThere = connection.peer?.streams.newest(vbucket, 0)?.closedByClient === true;
  return closedThere || state === "active" || state === "dead";
}

/** A consumer that has gone of its own accord, or a replication that the cluster manager has shut down, wants nothing more. */
function wantedUntil(connection: Connection, owner: Consumer, loss: Loss, now: number): number {
  if (connection.isReplication) return connection.hungUp && !leftInOrder(connection) ? now : connection.until(now);
  // To leave on being told to roll back is to fail at it.
  if (loss === "rolled-back" && connection.hungUp) return now;
  return connection.hungUp && connection.closed?.from === "server" ? now : owner.until(now);
}

const openFeedsFrom = oncePerState((model, host: string) =>
  connectionsFrom(model, host).filter(({ closed, producer }) => !closed && producer),
);

/** Its consumer is still connected, but only to other nodes. */
const goesOnElsewhere = oncePerState((model, connection: Connection): boolean => {
  const goesOn = (there: boolean): boolean =>
    hostsOf(connection).some((host) =>
      openFeedsFrom(model, host).some(
        (other) => other.sharesNodeWith(connection) === there && mayServeOneConsumer(connection, other),
      ),
    );
  return goesOn(false) && !goesOn(true);
});

function patienceFor(model: Model, { connection, vbucket }: Subscription, { loss, time }: LossMoment): number {
  // A data node takes as long as it needs to undo its own data.
  if (connection.isReplication) return loss === "rolled-back" ? NODE_ROLLBACK : NOT_REOPENED;
  if (loss !== "disconnected" || connection.closed?.from !== "server") return NOT_REOPENED;
  if (!goesOnElsewhere(model, connection)) return NOT_REOPENED;
  // Its node is gone, and there is nowhere to ask until a failover gives the vBucket to another.
  const map = model.facts.maps.get(connection.bucket ?? "");
  const here = map && model.facts.addressIn(map, connection);
  const moved = map?.owners[vbucket] && map.owners[vbucket] !== here ? map.since[vbucket] : undefined;
  return moved === undefined ? FAILOVER : Math.max(0, moved - time) + NOT_REOPENED;
}

function findLoss(model: Model, subscription: Subscription, now: number): Debt<"stream">[] {
  const { connection, vbucket, streamId, latest } = subscription;
  const { owner, consumer: debtor } = connection;
  const lost = lossOf(subscription);
  if (!lost || !owner || !debtor) return [];
  const { loss, time: since, frame } = lost;
  const viewEnds = Math.min(now, connection.coverage.viewEnds);
  const until = Math.min(viewEnds, wantedUntil(connection, owner, loss, viewEnds));
  if (until < viewEnds && until - since < SAME_MOMENT) return [];
  if (askedElsewhere(model, subscription, since - SAME_MOMENT) || (latest && movedAway(model, latest))) return [];
  if (connection.isReplication && noLongerReplica(model, subscription)) return [];

  const limit = patienceFor(model, subscription, lost);
  return [
    {
      key: streamKey(vbucket, streamId),
      debtor,
      since,
      until,
      frame,
      limit,
      vbuckets: [vbucket],
      facts: { subscription, loss },
    },
  ];
}

export const lostStreamRow = defineRow({
  kind: "stream",
  remembered: false,
  find(connection, model, now) {
    // The new request may be among the lost bytes of any of the consumer's connections.
    const mayBeHidden = ({ since }: Debt): boolean =>
      hostsOf(connection).some((host) =>
        findIn(
          lossyConnections(model, host).where(
            () => true,
            (lastLoss) => lastLoss > since,
          ),
          (other) => !other.coverage.intact && mayServeOneConsumer(connection, other),
        ),
      );
    return [...connection.subscriptions]
      .flatMap((subscription) => findLoss(model, subscription, now))
      .filter((debt) => !mayBeHidden(debt));
  },
});
