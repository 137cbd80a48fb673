// What a producer owes on a stream: its next item, and its end.
import { NEVER } from "../../../wire/events.ts";
import { type Connection, streamKey } from "../../model/connection.ts";
import type { Stream } from "../../model/stream.ts";
import type { Debt, WaitKind } from "../../model/wait.ts";
import { END_REPLACED } from "../../rules/requests.ts";
import { END_OVERDUE, ITEM_OVERDUE, SLOW_FILTERED_SCAN, SLOW_SCAN } from "../../rules/thresholds.ts";
import { inferFullWindow } from "./consumer-debts.ts";
import { snapshotDebt } from "./open-snapshots.ts";
import { defineRow } from "./row.ts";

/** Since when nothing has kept the producer from serving any of its streams. Backfills take turns, and may take minutes each. */
function freeSince(connection: Connection, streams: Stream[]): number {
  const { flow, producer } = connection;
  if (flow.full || !producer || inferFullWindow(connection)) return Number.POSITIVE_INFINITY;
  const { lastByteTime, lastFrameTime, pathStopped } = connection.endpoint(producer);
  const longFrame = lastByteTime > lastFrameTime ? lastByteTime : NEVER;
  return streams.reduce(
    (latest, stream) => (stream.inDiskSnapshot ? Math.max(latest, stream.lastTime) : latest),
    Math.max(flow.reopened, longFrame, pathStopped),
  );
}

/** Finds a debt, or none, for each open stream that the producer is free to serve. */
function onIdleStreams<Kind extends WaitKind>(
  connection: Connection,
  find: (stream: Stream) => Pick<Debt<Kind>, "since" | "frame" | "limit" | "doubtful" | "facts"> | null,
): Debt<Kind>[] {
  const { producer: debtor } = connection;
  const free = freeSince(connection, [...connection.streams]);
  if (!debtor || free === Number.POSITIVE_INFINITY) return [];
  return connection.openStreams.flatMap((stream) => {
    const debt = stream.takeover ? null : find(stream);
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

export const itemRow = defineRow({
  kind: "item",
  remembered: true,
  find: (connection, model) =>
    onIdleStreams(connection, (stream) => {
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
      const limit = stream.snapshots === 0 ? SLOW_SCAN : ITEM_OVERDUE;
      return { since: behind.time, frame: behind.frame, limit, doubtful: mayPause, facts };
    }),
});

export const endRow = defineRow({
  kind: "end",
  remembered: false,
  find: (connection, model) =>
    onIdleStreams(connection, (stream) => {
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
