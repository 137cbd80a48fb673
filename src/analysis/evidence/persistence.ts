// Some consumers pass on and acknowledge a change only once Observe Seqno shows it on the node's disk.
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { Unpersisted } from "../model/wait.ts";
import { IN_FLIGHT } from "../rules/thresholds.ts";

/** What the polls on one connection say of the streams of a feed. */
export function unpersistedOn(feed: Connection, { polls }: Connection = feed): Unpersisted[] {
  const sentUpTo = new Map(feed.openStreams.map(({ vbucket, reached }) => [vbucket, reached]));
  return [...polls].flatMap(({ name, vbucket, values, until: readAt }) => {
    const [persisted, sent] = [name === "observe_seqno" && values.get("persisted_seqno"), sentUpTo.get(vbucket)];
    return persisted && sent !== undefined && persisted.last < sent
      ? { vbucket, persisted: persisted.last, sent, movedAt: persisted.movedAt, readAt }
      : [];
  });
}

/** The vBuckets whose persisted seqno has stood still since a time, while the consumer went on asking for it. */
export function stuckOnDisk(model: Model, feed: Connection, since: number): Unpersisted[] {
  if (feed.isReplication) return [];
  return [feed, ...model.pollersFrom(feed.host)]
    .filter((other) => other.polls.size > 0 && other.node === feed.node && other.mayShareBucketWith(feed))
    .sort((a, b) => a.id - b.id)
    .flatMap((poller) => unpersistedOn(feed, poller))
    .filter(({ movedAt, readAt }) => movedAt <= since + IN_FLIGHT && readAt > Math.max(since, movedAt) + IN_FLIGHT);
}
