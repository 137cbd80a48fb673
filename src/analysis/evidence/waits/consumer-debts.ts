// What a consumer owes: the reply to a noop, room in the window, and word that it holds a prepare.

import type { Connection } from "../../model/connection.ts";
import type { Debt } from "../../model/wait.ts";
import {
  BACKFILL_UNACKNOWLEDGED,
  IN_FLIGHT,
  INFERRED_STALL,
  NOOP_UNANSWERED,
  PREPARE_UNACKNOWLEDGED,
  STALL,
  UNACKNOWLEDGED_AFTER_ABORT,
  WEAKLY_INFERRED_STALL,
} from "../../rules/thresholds.ts";
import { stuckOnDisk } from "../persistence.ts";
import { snapshotDebt } from "./open-snapshots.ts";
import { defineRow } from "./row.ts";

/** Fewer Buffer Acks do not show how much a consumer lets build up. */
const ACKS_TO_KNOW_SIZE = 3;

export const noopRow = defineRow({
  kind: "noop",
  remembered: true,
  find(connection) {
    const { consumer: debtor, noops } = connection;
    if (!noops.unanswered?.binding || !debtor) return [];
    const facts = {
      answered: noops.roundTrips.count,
      heardSince: connection.endpoint(debtor).lastFrameTime > noops.unanswered.time + IN_FLIGHT,
    };
    return [{ debtor, since: noops.unanswered.time, frame: noops.unanswered.frame, limit: NOOP_UNANSWERED, facts }];
  },
});

/** A consumer acknowledges when it has taken about as much as its largest Buffer Ack, so well past that one is late. */
const ACK_OVERDUE_FACTOR = 1.5;

/** Buffer Acks that always come this far apart may be sent by the clock, and then their size says nothing. */
const SHORTEST_ACK_TIMER = 4e6;
/** A data node acknowledges whatever it owes once 5 s have passed, which it counts in whole seconds. */
const NODE_ACK_OVERDUE = 6.5e6;

/** Some consumers look at their timer only when a message comes, and none has come since it ran out. */
function mayAwaitTimer({ flow: { ackGaps, lastChargeTime, lastAckTime }, isReplication }: Connection): boolean {
  const timed = !isReplication && ackGaps.shortest >= SHORTEST_ACK_TIMER;
  return timed && lastChargeTime - lastAckTime <= ackGaps.longest;
}

/** With no ledger to go by: the producer is alive but has stopped, and no Buffer Ack has come since. */
export function inferFullWindow(connection: Connection): Debt<"window"> | null {
  const { flow, consumer: debtor, noops } = connection;
  const { lastChargeTime: since, lastChargeFrame: frame } = flow;
  if (!debtor || connection.wholeSession || !connection.coverage.intact || flow.window === 0) return null;
  if (flow.outstanding === 0 || noops.lastSent <= since || flow.lastAckTime > since + IN_FLIGHT) return null;
  const { isReplication } = connection;
  const unfinished = connection.openStreams.find((stream) => snapshotDebt(stream)?.doubtful === false);
  const pastUsualSize = flow.outstanding > ACK_OVERDUE_FACTOR * flow.largestAck;
  const acksStopped = flow.acks > 0 && (pastUsualSize || (isReplication && unfinished !== undefined));
  if (!acksStopped && (!unfinished || flow.acks > 0)) return null;
  let limit = unfinished ? INFERRED_STALL : WEAKLY_INFERRED_STALL;
  if (isReplication) limit = NODE_ACK_OVERDUE;
  if (!acksStopped && unfinished) limit = snapshotDebt(unfinished)?.limit ?? limit;
  const doubtful = !unfinished && (flow.acks < ACKS_TO_KNOW_SIZE || mayAwaitTimer(connection));
  const facts = { ledger: flow.summary(), signs: { acksStopped, unfinished }, unacknowledged: null, unpersisted: [] };
  return { debtor, since, frame, limit, doubtful, facts };
}

function knownFullWindow({ flow, consumer: debtor }: Connection): Debt<"window"> | null {
  if (!debtor || !flow.full) return null;
  const facts = { ledger: flow.summary(), signs: null, unacknowledged: null, unpersisted: [] };
  return { debtor, since: flow.full.time, frame: flow.full.frame, limit: STALL, facts };
}

export const windowRow = defineRow({
  kind: "window",
  remembered: true,
  find(connection, model, now) {
    const debt = knownFullWindow(connection) ?? inferFullWindow(connection);
    if (!debt) return [];
    // A busy feed's window is full most of the time, and only a stall is worth explaining.
    if (now - debt.since >= debt.limit) {
      debt.facts.unpersisted = stuckOnDisk(model, connection, debt.since);
      if (!debt.facts.signs) debt.facts.unacknowledged = connection.flow.outstandingByMessage();
    }
    return [debt];
  },
});

export const acknowledgementRow = defineRow({
  kind: "acknowledgement",
  remembered: true,
  find(connection) {
    const { consumer: debtor } = connection;
    if (!debtor || !(connection.wholeSession ? connection.handshake.syncReplication : connection.isReplication))
      return [];
    return connection.openStreams.flatMap((stream) => {
      const { unacknowledged, snapshot, vbucket } = stream;
      if (connection.peer?.streams.newest(vbucket, 0)?.closedByClient) return [];
      // A replica acknowledges a snapshot only once it has all of it, and a disk snapshot only once that is persisted.
      if (!unacknowledged || (stream.midSnapshot && snapshot && unacknowledged.seqno >= snapshot.start)) return [];
      const { seqno, time, frame, prepares, aborted } = unacknowledged;
      const since = stream.inDiskSnapshot ? stream.lastTime : time;
      // Until then it acknowledges nothing that follows the disk snapshot either.
      const backfilled = stream.inDiskSnapshot ? since : stream.unconfirmedBackfill;
      const patience = Math.max(PREPARE_UNACKNOWLEDGED, backfilled + BACKFILL_UNACKNOWLEDGED - since);
      const limit = aborted > 0 ? UNACKNOWLEDGED_AFTER_ABORT : patience;
      return [
        { key: vbucket, debtor, since, frame, limit, vbuckets: [vbucket], facts: { stream, seqno, prepares, aborted } },
      ];
    });
  },
});
