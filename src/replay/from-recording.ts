// Turns a recorded session into a simulated cluster.
import { randomBytes } from "node:crypto";
import { Op, USUAL_VBUCKETS } from "../../dissectors/codes.ts";
import { dissect } from "../../dissectors/dissect.ts";
import { maxU64, toU64 } from "../../dissectors/integers.ts";
import { bigintOf, isFields, listOf } from "../../dissectors/schema.ts";
import type { Clock } from "../base/clock.ts";
import { UserError } from "../base/errors.ts";
import { objectAt } from "../wire/cluster-map.ts";
import { Cluster } from "./cluster/cluster.ts";
import type { RecordedFrame, RecordedSession } from "./recorded-session.ts";
import { buildHistories } from "./server/history.ts";

function vbucketCount(frames: RecordedFrame[], needed: number): number {
  let mapped = 0;
  for (const { frame, context } of frames) {
    if (frame.opcode !== Op.get_cluster_config || !frame.isResponse) continue;
    const map = dissect(frame, context).fields.cluster_map;
    if (isFields(map)) mapped = listOf(objectAt(map, "vBucketServerMap").vBucketMap).length || mapped;
  }
  return mapped >= needed ? mapped : Math.max(USUAL_VBUCKETS, needed);
}

/** The writes alone, on one node. A vBucket that was not recorded is empty, since a client asks for all of them. */
export function clusterFromRecording(session: RecordedSession, clock: Clock): Cluster {
  const histories = buildHistories(session);
  if (histories.size === 0) throw new UserError("the input holds no DCP stream to serve");
  const frames = [...session.frames.values()].flat();
  const cluster = new Cluster({
    bucket: session.analysis.connections.find(({ bucket, streams }) => bucket && streams.size > 0)?.bucket ?? undefined,
    vbuckets: vbucketCount(frames, Math.max(...histories.keys()) + 1),
    clock,
    random: randomBytes,
  });
  for (const [id, { snapshots, failoverLog, highSeqno, interruption }] of histories) {
    Object.assign(cluster.vbucket(id), { failoverLog, highSeqno, interruption });
    for (const { items, ...snapshot } of snapshots)
      cluster.append(id, {
        ...snapshot,
        items: () => items.map(({ seqno, recorded: { frame, context, time } }) => ({ seqno, frame, context, time })),
      });
  }
  for (const { frame, context, message } of frames) {
    if (frame.isResponse) continue;
    if (frame.opcode === Op.system_event) cluster.manifest.learn(dissect(frame, context));
    const vbucket = message?.name === "snapshot_marker" ? cluster.vbuckets[frame.vbucketOrStatus] : undefined;
    if (vbucket && frame.valueLength > 0)
      vbucket.purgeSeqno = maxU64(vbucket.purgeSeqno, toU64(bigintOf(dissect(frame, context).fields.purge_seqno)));
  }
  return cluster;
}
