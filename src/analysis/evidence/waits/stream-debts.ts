// What a producer owes on a stream: its next item, and its end.

import { MAX_U64 } from "../../../../dissectors/integers.ts";
import { NEVER } from "../../../wire/events.ts";
import type { Connection } from "../../model/connection.ts";
import type { Stream } from "../../model/stream.ts";
import { streamKey } from "../../model/stream-table.ts";
import type { Debt, WaitKind } from "../../model/wait.ts";
import { END_REPLACED } from "../../rules/requests.ts";
import { END_OVERDUE, ITEM_OVERDUE, SLOW_FILTERED_SCAN, SLOW_SCAN, WENT_QUIET } from "../../rules/thresholds.ts";
import { connectionsTo, oncePerState } from "../lookups.ts";
import { inferFullWindow } from "./consumer-debts.ts";
import { snapshotDebt } from "./open-snapshots.ts";
import { defineRow } from "./row.ts";

/** Since when nothing has kept the producer from serving any of its streams. Backfills take turns, and may take minutes each. */
function freeSince(connection: Connection): number {
  const { flow, producer } = connection;
  if (flow.full || !producer || inferFullWindow(connection)) return Number.POSITIVE_INFINITY;
  const { lastByteTime, lastFrameTime, pathStopped } = connection.endpoint(producer);
  const longFrame = lastByteTime > lastFrameTime ? lastByteTime : NEVER;
  const free = Math.max(flow.reopened, longFrame, pathStopped);
  return Math.max(free, lastBackfill(connection));
}

/** A stream whose marker is out of view may be a backfill too. */
function lastBackfill({ streams }: Connection): number {
  let last = NEVER;
  for (const stream of streams)
    if (stream.lastTime > last && (stream.inDiskSnapshot || !stream.snapshotKnown)) last = stream.lastTime;
  return last;
}

/** Whether the same bucket on the same node feeds two connections. They share its slots for backfills. */
export const areNeighbours = (own: Connection, other: Connection): boolean =>
  other !== own && other.sharesNodeWith(own) && other.mayShareBucketWith(own);

/** Latest first. */
const backfillsOn = oncePerState((model, node: string) =>
  connectionsTo(model, node)
    .map((connection) => ({ connection, time: lastBackfill(connection) }))
    .filter(({ time }) => time > NEVER)
    .sort((a, b) => b.time - a.time),
);

/** Finds a debt, or none, for each open stream that may be owed something, and has been quiet although the producer was free. */
function onIdleStreams<Kind extends WaitKind>(
  connection: Connection,
  now: number,
  mayBeOwed: (stream: Stream) => boolean,
  find: (stream: Stream) => Pick<Debt<Kind>, "since" | "frame" | "limit" | "doubtful" | "shared" | "facts"> | null,
): Debt<Kind>[] {
  const { producer: debtor } = connection;
  const quiet = connection.openStreams.filter(
    (stream) => now - stream.lastTime >= WENT_QUIET && mayBeOwed(stream) && !stream.takeover,
  );
  const free = quiet.length > 0 ? freeSince(connection) : now;
  if (!debtor || now - free < WENT_QUIET) return [];
  return quiet.flatMap((stream) => {
    const debt = find(stream);
    if (!debt) return [];
    const { vbucket, streamId, lastTime } = stream;
    return [
      {
        ...debt,
        key: streamKey(vbucket, streamId),
        debtor,
        vbuckets: [vbucket],
        since: Math.max(debt.since, lastTime, free),
      },
    ];
  });
}

const isUnfinished = (stream: Stream): boolean =>
  stream.midSnapshot || (stream.owed !== null && stream.reached < stream.owed.seqno);
const isBounded = ({ request }: Stream): boolean =>
  request !== null && (request.end !== MAX_U64 || (request.flags & END_REPLACED) !== 0);

export const itemRow = defineRow({
  kind: "item",
  remembered: true,
  find(connection, model, now) {
    let othersLastBackfill: number | undefined;
    return onIdleStreams(connection, now, isUnfinished, (stream) => {
      const { reached, snapshot, owed, vbucket } = stream;
      const behind = owed && reached < owed.seqno && !stream.isInside("oso") ? owed : null;
      const rest = snapshotDebt(stream);
      const facts = { stream, reached, owed: behind?.seqno ?? null, snapshot: rest && snapshot };
      // A replica may itself be waiting for the rest of the snapshot.
      const mayPause = model.facts.isReplicaSource(connection, vbucket);
      if (rest && snapshot && (!behind || !rest.doubtful))
        return {
          since: stream.lastTime,
          frame: snapshot.frame,
          limit: rest.limit,
          doubtful: rest.doubtful || mayPause,
          facts,
        };
      if (!behind) return null;
      const debt = { since: behind.time, frame: behind.frame, limit: ITEM_OVERDUE, doubtful: mayPause, facts };
      if (stream.snapshots > 0) return debt;
      othersLastBackfill ??=
        backfillsOn(model, connection.node).find((other) => areNeighbours(connection, other.connection))?.time ?? NEVER;
      return { ...debt, since: Math.max(behind.time, othersLastBackfill), limit: SLOW_SCAN, shared: true };
    });
  },
});

export const endRow = defineRow({
  kind: "end",
  remembered: false,
  find: (connection, model, now) =>
    onIdleStreams(connection, now, isBounded, (stream) => {
      const { request, position } = stream;
      if (!request || !stream.historyKnown || stream.midSnapshot) return null;
      const byFlag = (request.flags & END_REPLACED) !== 0;
      const high = byFlag ? model.facts.of(connection, stream.vbucket).high?.seqno : request.end;
      const reachedEnd = high !== undefined && position >= high;
      if (!reachedEnd && (!byFlag || stream.owed)) return null;
      // Such a stream always owes something, but a scan may be slow to find its first item.
      const limit = reachedEnd ? END_OVERDUE : request.filter === null ? SLOW_SCAN : SLOW_FILTERED_SCAN;
      return { since: stream.lastTime, frame: request.frame, limit, facts: { stream, reachedEnd } };
    }),
});
