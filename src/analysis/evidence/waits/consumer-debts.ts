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

/** With no ledger to go by: the producer is alive but has stopped, and no Buffer Ack has come since. */
export function inferFullWindow(connection: Connection): Debt<"window"> | null {
  const { flow, consumer: debtor, noops } = connection;
  const { lastChargeTime: since, lastChargeFrame: frame } = flow;
  if (!debtor || connection.wholeSession || !connection.coverage.intact || flow.window === 0) return null;
  if (flow.outstanding === 0 || noops.lastSent <= since || flow.lastAckTime > since + IN_FLIGHT) return null;
  const acksStopped = flow.acks > 0 && flow.outstanding > ACK_OVERDUE_FACTOR * flow.largestAck;
  const unfinished = connection.openStreams.find((stream) => snapshotDebt(stream)?.doubtful === false);
  if (!acksStopped && (!unfinished || flow.acks > 0)) return null;
  // A data node also acknowledges on a timer, so its acknowledgements vary in size.
  const twoSigns = acksStopped && unfinished && !connection.isReplication;
  let limit = twoSigns ? INFERRED_STALL : WEAKLY_INFERRED_STALL;
  if (!acksStopped && unfinished) limit = snapshotDebt(unfinished)?.limit ?? limit;
  const doubtful = !unfinished && flow.acks < ACKS_TO_KNOW_SIZE;
  return {
    debtor,
    since,
    frame,
    limit,
    doubtful,
    facts: { ledger: flow.summary(), signs: { acksStopped, unfinished } },
  };
}

export const windowRow = defineRow({
  kind: "window",
  remembered: true,
  find(connection) {
    const { flow, consumer: debtor } = connection;
    if (!debtor || !flow.full) return [inferFullWindow(connection) ?? []].flat();
    const { time: since, frame } = flow.full;
    return [{ debtor, since, frame, limit: STALL, facts: { ledger: flow.summary(), signs: null } }];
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
      const patience = stream.inDiskSnapshot ? BACKFILL_UNACKNOWLEDGED : PREPARE_UNACKNOWLEDGED;
      const limit = aborted > 0 ? UNACKNOWLEDGED_AFTER_ABORT : patience;
      return [
        { key: vbucket, debtor, since, frame, limit, vbuckets: [vbucket], facts: { stream, seqno, prepares, aborted } },
      ];
    });
  },
});
