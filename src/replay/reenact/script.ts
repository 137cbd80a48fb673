// Joins a recording's incidents with its data into a list of operations on a cluster. It performs none of them.

import { dissect } from "../../../dissectors/dissect.ts";
import { MAX_U64, minU64, type U64 } from "../../../dissectors/integers.ts";
import { listOf } from "../../../dissectors/schema.ts";
import type { Branch, Stream } from "../../analysis/model/stream.ts";
import { groupBy } from "../../base/collections.ts";
import type { Series } from "../../base/series.ts";
import type { Manifest } from "../../simulator/cluster/manifest.ts";
import type { HeldSnapshot } from "../../simulator/cluster/snapshot.ts";
import { purgeSeqnos } from "../from-recording.ts";
import { buildHistories, pieceTogether, streamsOf } from "../history.ts";
import { withCollectionEvents } from "../recorded-collections.ts";
import type { RecordedSession } from "../recorded-session.ts";
import { Timeline } from "./timeline.ts";
import type { ClusterChange, Incident, Trouble } from "./trouble.ts";

export type Operation =
  | ClusterChange
  | { type: "unlist"; vbucket: number; collections: number[]; scopes: number[] }
  | { type: "write"; vbucket: number; snapshots: Series<HeldSnapshot>; heldAt: U64 | null }
  | { type: "begin"; vbucket: number; log: Branch[] | undefined }
  /** What the recording shows of the vBucket beyond its items. */
  | { type: "settle"; vbucket: number; highSeqno: U64; purgeSeqno: U64 };

export interface Step {
  /** Its places are those to which the data brings a client. */
  incident: Incident;
  /** For each vBucket, what follows the interruption: the incident's changes, then the data up to its next incident. */
  operations: Map<number, Operation[]>;
}

export interface Script {
  opening: Operation[];
  steps: Step[];
  madeUp: number;
  /** Where a made-up document has the size of a recorded one, but not its content. */
  standIns: { vbucket: number; seqno: U64 }[];
  /** The vBuckets in which a backfill is out of order. */
  outOfOrder: Set<number>;
}

type Failover = Extract<ClusterChange, { type: "failover" }> & { time: number };

function lowestSoFar(seqnos: U64[]): U64[] {
  let lowest: U64 = MAX_U64;
  return seqnos.map((seqno) => {
    lowest = minU64(lowest, seqno);
    return lowest;
  });
}

/** A stream counts towards another branch than its own as far as the failovers between them kept. */
function branchesOf(session: RecordedSession, streams: Stream[], failovers: Failover[]) {
  const heads = [failovers[0]?.from, ...failovers.map(({ to }) => to)].map((log) => log?.[0]?.uuid);
  const branchOf = ({ failoverLog: [head], startTime }: Stream): number =>
    head && heads.includes(head.uuid)
      ? heads.indexOf(head.uuid)
      : failovers.filter(({ time }) => time < startTime).length;
  const own = new Map(streams.map((stream) => [stream, branchOf(stream)]));
  const keeps = failovers.map(({ keep }) => keep);
  return heads.map((_, branch) => {
    const limits = [
      ...lowestSoFar(keeps.slice(0, branch).reverse()).reverse(),
      MAX_U64,
      ...lowestSoFar(keeps.slice(branch)),
    ];
    return pieceTogether(session, streams, (stream) => limits[own.get(stream) ?? branch] ?? MAX_U64).snapshots;
  });
}

/** The seqno that a client must be past for the changes to roll it back. */
function floorOf(changes: ClusterChange[], seqno: U64): U64 | null {
  const failover = changes.find((change) => change.type === "failover");
  if (failover && failover.keep < seqno) return failover.keep;
  return seqno > 0 && changes.some(({ type }) => type === "purge" || type === "expect-uuid") ? 0 : null;
}

/** Takes what a refused filter names out of the manifest. Of several names, the refusal does not say which is gone. */
function unlisting(
  { store }: RecordedSession,
  { vbucket, request, whole }: ClusterChange & { type: "forget" },
): Operation {
  const { frame, context } = store.peek(request.frame);
  const { fields } = dissect(frame, context);
  const ids = (named: unknown[]): number[] =>
    whole || named.length === 1 ? named.map((id) => Number.parseInt(String(id), 16)).filter((id) => id > 0) : [];
  const scopes = ids("scope" in fields ? [fields.scope] : []);
  return { type: "unlist", vbucket, collections: ids(listOf(fields.collections)), scopes };
}

export function writeScript(session: RecordedSession, trouble: Trouble, manifest: Manifest): Script {
  const [histories, purged, bucket] = [buildHistories(session), purgeSeqnos(session), session.bucket];
  const steps: Step[] = [];
  const parts = trouble.incidents.flatMap((incident) => {
    const step: Step = { incident: { ...incident, places: [] }, operations: new Map() };
    steps.push(step);
    const changes = groupBy(step.incident.changes, ({ vbucket }) => vbucket);
    // Several streams of one vBucket, under stream IDs, make one part.
    const places = new Map(incident.places.map((place) => [place.vbucket, place]));
    return [...places.values()].map((place) => ({ step, place, changes: changes.get(place.vbucket) ?? [] }));
  });
  const partsByVbucket = groupBy(parts, ({ place }) => place.vbucket);
  const script: Script = { opening: [...trouble.opening], steps, madeUp: 0, standIns: [], outOfOrder: new Set() };
  for (const vbucket of new Set([...histories.keys(), ...partsByVbucket.keys()])) {
    const history = histories.get(vbucket);
    const own = partsByVbucket.get(vbucket) ?? [];
    const failovers = own.flatMap(({ step, changes }) =>
      changes.flatMap((change) => (change.type === "failover" ? { ...change, time: step.incident.time } : [])),
    );
    const branches =
      failovers.length > 0
        ? branchesOf(session, streamsOf(session.analysis.model, vbucket, bucket), failovers)
        : [history?.snapshots ?? []];
    const timeline = new Timeline(
      vbucket,
      branches.map((snapshots) => withCollectionEvents(snapshots, manifest)),
    );
    let operations = script.opening;
    const write = (snapshots: Series<HeldSnapshot>, heldAt: U64 | null = null): void =>
      void operations.push({ type: "write", vbucket, snapshots, heldAt });
    operations.push({ type: "begin", vbucket, log: failovers[0]?.from ?? history?.failoverLog });
    for (const { step, place, changes } of own) {
      const { snapshots, heldAt, reached } = timeline.reach(place, floorOf(changes, place.seqno));
      step.incident.places.push({
        ...place,
        seqno: reached,
        inside: heldAt === null ? null : place.inside,
        outOfOrder: heldAt === null ? undefined : place.outOfOrder,
      });
      write(snapshots, heldAt);
      operations = [];
      step.operations.set(vbucket, operations);
      for (const change of changes) {
        if (change.type === "purge") write(timeline.through(change.seqno));
        if (change.type === "failover") {
          write(timeline.upTo(change.keep));
          timeline.failOver(change.keep);
        }
        if (change.type === "forget") operations.push(unlisting(session, change));
        operations.push(change);
      }
    }
    write(timeline.upTo(MAX_U64));
    // Where there are incidents, only a purge among them may roll the client back.
    const purgeSeqno = own.length > 0 ? 0 : (purged.get(vbucket) ?? 0);
    operations.push({
      type: "settle",
      vbucket,
      highSeqno: failovers.length > 0 ? 0 : (history?.highSeqno ?? 0),
      purgeSeqno,
    });
    if (timeline.outOfOrder) script.outOfOrder.add(vbucket);
    script.madeUp += timeline.madeUp;
    script.standIns.push(...timeline.sizedLikeRecorded.map((seqno) => ({ vbucket, seqno })));
  }
  return script;
}
