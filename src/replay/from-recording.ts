// Turns a recorded session into a simulated cluster.
import { randomBytes } from "node:crypto";
import { Op, USUAL_VBUCKETS } from "../../dissectors/codes.ts";
import { dissect } from "../../dissectors/dissect.ts";
import { maxU64, toU64, type U64 } from "../../dissectors/integers.ts";
import { bigintOf, isFields, listOf } from "../../dissectors/schema.ts";
import { isNodesOwnRefusal } from "../analysis/evidence/reenactable.ts";
import type { Model } from "../analysis/model/model.ts";
import type { StreamRequest } from "../analysis/model/stream.ts";
import { readStreamRequest } from "../analysis/rules/requests.ts";
import type { Clock } from "../base/clock.ts";
import { UserError } from "../base/errors.ts";
import { Cluster } from "../simulator/cluster/cluster.ts";
import { objectAt } from "../wire/cluster-map.ts";
import { buildHistories, streamsOf } from "./history.ts";
import { learnCollections, withCollectionEvents } from "./recorded-collections.ts";
import type { RecordedFrame } from "./recorded-frames.ts";
import type { RecordedSession } from "./recorded-session.ts";

function* allFrames({ frames }: RecordedSession): Iterable<RecordedFrame> {
  for (const own of frames.values()) yield* own;
}

function vbucketCount(frames: Iterable<RecordedFrame>, needed: number): number {
  let mapped = 0;
  for (const { frame, context } of frames) {
    if (frame.opcode !== Op.get_cluster_config || !frame.isResponse) continue;
    const map = dissect(frame, context).fields.cluster_map;
    if (isFields(map)) mapped = listOf(objectAt(map, "vBucketServerMap").vBucketMap).length || mapped;
  }
  return mapped >= needed ? mapped : Math.max(USUAL_VBUCKETS, needed);
}

/** The recorded bucket with its collections, and nothing in it yet. */
export function emptyCluster(session: RecordedSession, clock: Clock, nodes = 1): Cluster {
  const { streams, refusedRequests: refusals } = session.analysis.model;
  const asked = [...streams, ...[...refusals].map(({ request }) => request)];
  if (asked.length === 0) throw new UserError("the input holds no DCP stream to serve");
  const frames = allFrames(session);
  const needed = asked.reduce((most, { vbucket }) => Math.max(most, vbucket + 1), 0);
  const bucket = session.bucket;
  const cluster = new Cluster({ bucket, nodes, vbuckets: vbucketCount(frames, needed), clock, random: randomBytes });
  cluster.documents.streamed = false;
  for (const [connection, own] of session.frames)
    if ((connection.bucket ?? bucket) === bucket) learnCollections(cluster.manifest, own);
  // A manifest with a collection in it is never the first.
  if (cluster.manifest.uid === 0n && cluster.manifest.collections.size > 1) cluster.manifest.uid = 1n;
  return cluster;
}

/** From markers and statistics. */
export function purgeSeqnos(session: RecordedSession): Map<number, U64> {
  const { model } = session.analysis;
  const purged = new Map<number, U64>();
  const note = (vbucket: number, seqno: U64 = 0): void =>
    void purged.set(vbucket, maxU64(purged.get(vbucket) ?? 0, seqno));
  for (const { connection, vbucket } of model.streams) note(vbucket, model.facts.of(connection, vbucket).purge?.seqno);
  for (const { frame, context, message } of allFrames(session))
    if (message?.name === "snapshot_marker" && !frame.isResponse && frame.valueLength > 0)
      note(frame.vbucketOrStatus, toU64(bigintOf(dissect(frame, context).fields.purge_seqno)));
  return purged;
}

const checkpointOf = ({ vbucket, flags, start, uuid, snapStart, snapEnd, filter, purgeSeqno }: StreamRequest): string =>
  [vbucket, flags, start, uuid, snapStart, snapEnd, filter, purgeSeqno].join("/");

/** The node knew more than the recording shows, so its answer to a checkpoint outranks ours. A fresh client is never refused. */
function giveRecordedAnswers(cluster: Cluster, { streams, refusedRequests: refusals }: Model): void {
  const settled = new Set([...streams].flatMap(({ request }) => (request ? checkpointOf(request) : [])));
  for (const refusal of refusals) {
    const { request, rollbackTo, status, count, connection } = refusal;
    const checkpoint = checkpointOf(request);
    if (request.start === 0 || connection.producerLeg !== connection) continue;
    const same = { vbucket: request.vbucket, matches: (asked: StreamRequest) => checkpointOf(asked) === checkpoint };
    if (isNodesOwnRefusal(refusal)) cluster.refuse({ ...same, answer: status, times: count });
    if (rollbackTo === null || settled.has(checkpoint)) continue;
    settled.add(checkpoint);
    cluster.refuse({ ...same, answer: { rollback: rollbackTo }, times: Number.POSITIVE_INFINITY });
  }
}

/** Where a late capture never saw the failover log, the first client to ask knows its UUID better than we do. */
function adoptUuids(cluster: Cluster, unknown: Set<number>): void {
  cluster.intercept((asked) => {
    const { opcode, vbucketOrStatus: id } = asked.frame;
    if (opcode !== Op.stream_request || asked.problems.length > 0 || !unknown.delete(id)) return undefined;
    const { uuid } = readStreamRequest(asked);
    if (uuid !== 0n) cluster.vbucket(id).failoverLog = [{ uuid, seqno: 0 }];
    return undefined;
  });
}

/** The writes alone, on one node. A vBucket that was not recorded is empty, since a client asks for all of them. */
export function clusterFromRecording(session: RecordedSession, clock: Clock): Cluster {
  const { model } = session.analysis;
  const cluster = emptyCluster(session, clock);
  const purged = purgeSeqnos(session);
  const joinedLate = new Set<number>();
  for (const [id, { snapshots, failoverLog, highSeqno, interruption }] of buildHistories(session)) {
    Object.assign(cluster.vbucket(id), { failoverLog, highSeqno, interruption, purgeSeqno: purged.get(id) ?? 0 });
    cluster.append(id, withCollectionEvents(snapshots, cluster.manifest));
    const streams = streamsOf(model, id, cluster.bucket);
    if (streams.every(({ request, connection }) => !request && !model.facts.of(connection, id).failover))
      joinedLate.add(id);
  }
  giveRecordedAnswers(cluster, model);
  adoptUuids(cluster, joinedLate);
  return cluster;
}
