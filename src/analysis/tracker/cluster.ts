// Facts from the commands around DCP: states, topologies, high seqnos and cluster maps.

import { StreamFlag } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { toU64 } from "../../../dissectors/integers.ts";
import { bigintOf, type Fields, listOf, numberOf, recordsOf, textOf } from "../../../dissectors/schema.ts";
import { SEQNO_STAT } from "../../../dissectors/statistics.ts";
import { groupBy } from "../../base/collections.ts";
import { formatAddress, splitAddress } from "../../wire/address.ts";
import { dataNodes, objectAt, resolveAddress, serverList } from "../../wire/cluster-map.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { Counts, type HighSeqno } from "../model/cluster-facts.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { Stream, StreamRequest } from "../model/stream.ts";
import { trackLaterState } from "./takeovers.ts";
import { type OnReply, succeeded } from "./tracking.ts";

/** Set VBucket tells the state in its request, and Get VBucket in its reply. */
export function trackVbucketState(model: Model, connection: Connection, { frame, fields }: Dissection): OnReply {
  const vbucket = frame.vbucketOrStatus;
  return (reply, answer) => {
    if (!succeeded(reply)) return;
    const state = textOf(fields.state ?? answer.state);
    model.facts.edit(connection, vbucket).state = state;
    connection.journal.note(
      { kind: "state", state, set: "state" in fields },
      { time: reply.time, frames: [reply.number], vbucket },
    );
    trackLaterState(model, connection, vbucket, state, {
      time: reply.time,
      frame: reply.number,
      exact: "state" in fields,
    });
    const { topology } = fields;
    if (topology === undefined) return;
    model.facts.noteTopology(connection, vbucket, topology);
    const takeover = model.takeoversOf(vbucket).findLast((move) => move.mayBeOfBucket(connection));
    if (takeover) takeover.topologyAfter ??= topology;
  };
}

const followsHighSeqno = (request: StreamRequest | null): request is StreamRequest =>
  request?.filter === null && !(request.flags & (StreamFlag.disk_only | StreamFlag.from_latest));

/** A stream is owed the seqno only if it is not to be kept from any of the changes that the seqno counts. */
export function compareWithHighSeqno(stream: Stream, high: HighSeqno | undefined): void {
  const { request, connection, owed, reached } = stream;
  if (!high || !followsHighSeqno(request)) return;
  if (stream.lastTime < connection.coverage.lastLoss) return;
  if (high.counts & ~visibleTo(connection) || (owed && reached < owed.seqno && owed.seqno <= high.seqno)) return;
  const seqno = request.flags & StreamFlag.to_latest || request.end > high.seqno ? high.seqno : request.end;
  stream.owed = reached < seqno ? { ...high, seqno } : null;
}

const visibleTo = ({ handshake }: Connection): number =>
  (handshake.features?.includes("collections") ? Counts.allCollections : 0) |
  (handshake.controls.has("enable_sync_writes") ? Counts.prepares : 0);

/** A marker on another connection to the same node and history shows that the vBucket holds at least its end. */
export function announcedToOthers(model: Model, { connection, vbucket, failoverLog }: Stream): HighSeqno | undefined {
  if (connection.isReplication) return undefined;

  // Only a backfill's end is sure to be a change that its consumer can be sent.
  const oldest = model.backfills.oldest(vbucket, (other) => {
    if (!other.live || !other.request || !other.snapshot?.ranged || other.connection === connection) return false;
    const sameCopy = other.connection.sharesNodeWith(connection) && other.connection.bucket === connection.bucket;
    return sameCopy && other.failoverLog[0]?.uuid === failoverLog[0]?.uuid;
  });
  if (!oldest?.snapshot) return undefined;
  const { end, time, frame } = oldest.snapshot;
  return { seqno: end, time, frame, counts: visibleTo(oldest.connection) };
}

function noteHighSeqno(model: Model, connection: Connection, vbucket: number, high: HighSeqno): void {
  const facts = model.facts.edit(connection, vbucket);
  const lastPoll = facts.high?.frame ?? 0;
  facts.high = high;
  for (const stream of model.followers.concernedBy(connection, vbucket, high.seqno)) {
    const { owed, connection: carrier } = stream;
    compareWithHighSeqno(stream, high);
    if (stream.owed !== owed) model.awake.add(carrier.id);
    // A busy connection's streams would only be taken up again at once.
    const quiet = carrier !== connection && carrier.endpoint(carrier.producer ?? "server").lastFrame < lastPoll;
    if (!followsHighSeqno(stream.request)) model.followers.delete(stream.subscription);
    else if (quiet) model.followers.setAside(stream);
  }
}

export function trackHighSeqnos(model: Model, connection: Connection, request: Dissection): OnReply {
  // One collection's high seqno says nothing of the vBucket's.
  const whole = !("collection_id" in request.fields);
  return ({ time, number: frame }, fields) => {
    // A node answers in terms of what the asking connection could be sent.
    const counts = connection.handshake.features ? visibleTo(connection) : Counts.allCollections;
    for (const record of recordsOf(fields.seqnos)) {
      const [vbucket, seqno] = [numberOf(record.vbucket), toU64(bigintOf(record.seqno))];
      const field = whole ? "high_seqno" : `high_seqno of collection ${numberOf(request.fields.collection_id)}`;
      connection.polls.read(request.name, vbucket, field, seqno, time, frame);
      if (whole) noteHighSeqno(model, connection, vbucket, { seqno, time, frame, counts });
    }
  };
}

export function trackStatistic(model: Model, connection: Connection, { frame, time, number }: SeenFrame): void {
  const key = frame.key().toString("latin1");
  const digits = frame.value().toString("latin1", 0, 21);
  if (!/^\d{1,20}$/.test(digits)) return;
  const [, index, field] = SEQNO_STAT.exec(key) ?? [];
  if (!field) return;
  const [vbucket, seqno] = [Number(index), toU64(BigInt(digits))];
  if (field === "purge_seqno") model.facts.edit(connection, vbucket).purge = { seqno, time };
  else connection.polls.read("stat", vbucket, field, seqno, time, number);
  const counts = Counts.allCollections | Counts.prepares;
  if (field === "high_seqno") noteHighSeqno(model, connection, vbucket, { seqno, time, frame: number, counts });
}

export function trackMap(
  { facts, journal }: Model,
  connection: Connection,
  { time, number: frame }: SeenFrame,
  map: Fields,
): void {
  const dialled = splitAddress(connection.open.proxy ?? connection.open.server).host;
  const self = dataNodes(map, dialled).find(({ thisNode }) => thisNode);
  if (self) facts.noteAlias(connection, formatAddress(self));
  const bucket = textOf(map.name) || (connection.bucket ?? "");
  const [epoch, revision] = [numberOf(map.revEpoch), numberOf(map.rev)];
  const known = facts.maps.get(bucket);
  if (known && (epoch - known.epoch || revision - known.revision) <= 0) return;
  const servers = serverList(map).map((server) => formatAddress(resolveAddress(server, dialled)));
  const owners = listOf(objectAt(map, "vBucketServerMap").vBucketMap).map(
    (chain) => servers[numberOf(listOf(chain)[0])] ?? null,
  );
  // A later revision does not renew the news that a vBucket has moved.
  const since = owners.map((owner, vbucket) =>
    known?.owners[vbucket] === owner ? (known.since[vbucket] ?? time) : time,
  );
  const moved = owners.flatMap((owner, vbucket) => (known && known.owners[vbucket] !== owner ? [vbucket] : []));
  for (const [owner, vbuckets] of groupBy(moved, (vbucket) => owners[vbucket] ?? null))
    journal.note({ kind: "map", bucket, owner }, { time, frames: [frame], vbuckets, numbers: { revision } });
  if (owners.length > 0) facts.noteMap(bucket, { epoch, revision, frame, servers, owners, since });
}
