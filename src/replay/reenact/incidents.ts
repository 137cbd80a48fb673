// The trouble in a recording, as incidents: where the consumer stood, what interrupted it, and what the cluster did meanwhile.
import { Status } from "../../../dissectors/codes.ts";
import { itemSeqno } from "../../../dissectors/hot-fields.ts";
import { maxU64, minU64, toU64, type U64 } from "../../../dissectors/integers.ts";
import { causeOfClose, type Situation } from "../../analysis/evidence/causes.ts";
import { closedOnNoop, firstToClose, leftInOrder, wasCut } from "../../analysis/evidence/closing.ts";
import { streamBefore } from "../../analysis/evidence/consumers.ts";
import { ASKED_FOR_ENDS } from "../../analysis/evidence/health.ts";
import { findLoops, inLoop } from "../../analysis/evidence/loops.ts";
import { canReenact, isNodesOwnRefusal, namesWhatIsGone } from "../../analysis/evidence/reenactable.ts";
import { explainRollback } from "../../analysis/evidence/rollback-cause.ts";
import type { Connection } from "../../analysis/model/connection.ts";
import type { SentItem } from "../../analysis/model/coverage.ts";
import type { RefusedRequest } from "../../analysis/model/refusal.ts";
import type { Branch, Stream } from "../../analysis/model/stream.ts";
import { isOverdue, lengthOf } from "../../analysis/model/wait.ts";
import { LOOP_REPEATS } from "../../analysis/rules/thresholds.ts";
import { groupBy } from "../../base/collections.ts";
import { NEVER } from "../../wire/events.ts";
import type { FramesByStream } from "../recorded-session.ts";
import type { ClusterChange, Incident, Interruption, RecordedPlace, Trouble } from "./trouble.ts";

/** Enough to show a loop, however long the recorded one went on. */
export const MOST_REPEATS = 2 * LOOP_REPEATS;
/** The end after which every client is expected to ask again. */
const ASK_AGAIN: Interruption = { type: "end", reason: "state_changed" };

const madeUpUuid = ({ request }: RefusedRequest): bigint =>
  0xdc9_fa11_0000n + BigInt(request.vbucket + 0x10000 * request.frame);

/** The last seqno that two histories share. */
function forkOf(from: Branch[], to: Branch[]): U64 {
  const shared = from.findIndex(({ uuid }) => to.some((branch) => branch.uuid === uuid));
  const ends = [from[shared - 1], to[to.findIndex(({ uuid }) => uuid === from[shared]?.uuid) - 1]];
  const [first = 0, ...rest] = ends.flatMap((branch) => branch?.seqno ?? []);
  return shared < 0 ? 0 : rest.reduce(minU64, first);
}

class Reader {
  private readonly opening: ClusterChange[] = [];
  private readonly incidents = new Set<Incident>();
  private readonly byCause = new Map<Stream | Connection, Incident>();
  /** Consumers that met the same thing share an incident. */
  private readonly alike = new Map<string, { incidents: Incident[]; met: Map<unknown, number> }>();
  /** By vBucket and the UUID that was left. */
  private readonly failovers = new Map<string, Incident>();
  /** By the filter that was emptied. */
  private readonly drops = new Map<string | null, Incident>();
  private readonly changed = new Set<string>();
  private readonly fatalItems = new Map<Stream, SentItem>();
  private readonly streams: Stream[];
  private readonly byVbucket: Map<number, Stream[]>;

  constructor(
    private readonly situation: Situation,
    private readonly frames: FramesByStream,
    private readonly inView: (connection: Connection) => boolean,
  ) {
    this.streams = [...situation.model.streams].filter(({ connection }) => inView(connection));
    this.byVbucket = groupBy(this.streams, ({ vbucket }) => vbucket);
    for (const { item, rounds } of findLoops(situation))
      for (const stream of rounds.flatMap(({ streams }) => streams))
        if (stream.vbucket === item?.vbucket) this.fatalItems.set(stream, item);
  }

  read(): Trouble {
    const { model } = this.situation;
    this.readInterruptions();
    this.readPauses();
    const homes = new Map<number, string>();
    for (const [vbucket, streams] of this.byVbucket) {
      if (streams[0]) homes.set(vbucket, this.nodeOf(streams[0].connection));
      this.readFailovers(streams);
      this.readMoves(vbucket, streams);
    }
    const refusals = [...model.refusedRequests].filter(
      (each) => this.inView(each.connection) && canReenact(model, each),
    );
    for (const refusal of refusals)
      if (refusal.status === Status.rollback) this.readRollback(refusal);
      else this.readRefusal(refusal);
    const incidents = [...this.incidents].sort((a, b) => (a.time === b.time ? 0 : a.time - b.time));
    return { opening: this.opening, incidents, homes };
  }

  private readInterruptions(): void {
    for (const stream of this.streams) {
      const { connection, endReason, takeover } = stream;
      if (takeover || stream.closedByClient || stream.supersededAt) continue;
      if (endReason !== null ? !ASKED_FOR_ENDS.includes(endReason) : this.wasBroken(connection, stream))
        this.incidentAfter(stream);
    }
  }

  /** A hang-up over an unanswered noop is left to the cluster, which does it to a client that earns it. */
  private wasBroken(connection: Connection, stream: Stream): boolean {
    if (!connection.closed || connection.closed.how === "unseen" || closedOnNoop(connection)) return false;
    return wasCut(stream) || (connection.hungUp && !leftInOrder(connection)) || inLoop(this.situation, connection);
  }

  private readPauses(): void {
    for (const wait of this.situation.waits) {
      const { connection, since } = wait;
      if (!isOverdue(wait) || !this.inView(connection)) continue;
      const gaveUp = wait.outcome === "closed" && firstToClose(connection).closed?.from === "client";
      const micros = gaveUp || wait.outcome === "open" ? null : lengthOf(wait);
      if (wait.kind === "item")
        this.add(connection, since, [this.placeOf(wait.facts.stream, since, true)], { type: "stall", micros });
      if (wait.kind !== "liveness") continue;
      const open = [...connection.streams].filter(
        ({ startTime, endTime }) => startTime <= since && (endTime ?? wait.until) > since,
      );
      const places = open.map((stream) => this.placeOf(stream, since, false));
      if (places.length === 0) continue;
      const incident = this.add(connection, since, places, { type: "silence", micros });
      // The client's own hang-up is its answer to the silence, and is not done for it.
      const cut = this.byCause.get(connection);
      if (!gaveUp) continue;
      if (cut) this.incidents.delete(cut);
      this.byCause.set(connection, incident);
    }
  }

  private readFailovers(streams: Stream[]): void {
    const seen = new Set<bigint>();
    let last: Stream | undefined;
    for (const stream of streams) {
      const [head] = stream.failoverLog;
      if (!head || (seen.has(head.uuid) && head.uuid !== last?.failoverLog[0]?.uuid)) continue;
      if (last && !seen.has(head.uuid))
        this.failOver(
          this.incidentAfter(this.before(stream) ?? last),
          stream.vbucket,
          last.failoverLog,
          stream.failoverLog,
        );
      for (const { uuid } of stream.failoverLog) seen.add(uuid);
      last = stream;
    }
  }

  /** A move shows as a consumer that went on elsewhere, as a newer map, or as a takeover. */
  private readMoves(vbucket: number, streams: Stream[]): void {
    const { model } = this.situation;
    const onNodes = groupBy(streams, ({ connection }) => `${connection.node}/${connection.producer}`);
    const lastOnEachNode = [...onNodes.values()].map((own) =>
      own.reduce((a, b) => (b.startTime > a.startTime ? b : a)),
    );
    const move = (stream: Stream, node: string, time?: number): void => {
      this.changed.add(`move/${vbucket}`);
      const incident = this.incidentAfter(stream, time);
      const keepReplica = lastOnEachNode.some(
        (later) => later.startTime > incident.time && later.connection.sharesNodeWith(stream.connection),
      );
      incident.changes.push({ type: "move", vbucket, node, keepReplica });
    };
    for (const stream of streams) {
      const before = this.before(stream);
      const gone = before && (before.endTime ?? before.connection.until(Number.POSITIVE_INFINITY)) <= stream.startTime;
      if (gone && !before.connection.sharesNodeWith(stream.connection)) move(before, this.nodeOf(stream.connection));
    }
    const [first] = streams;
    if (!first || this.changed.has(`move/${vbucket}`)) return;
    const map = model.facts.maps.get(first.connection.bucket ?? "");
    const [owner, since = NEVER] = [map?.owners[vbucket], map?.since[vbucket]];
    // The first map in view says only where things stand, unless the stream's loss bears it out.
    const news = since > first.startTime && (this.byCause.has(first) || this.byCause.has(first.connection));
    if (owner && news && owner !== this.nodeOf(first.connection)) move(first, owner, since);
    else
      for (const { outcome, mainLeg, nodes, time } of model.takeoversOf(vbucket))
        if (outcome === "completed" && mainLeg) move(mainLeg.stream, nodes.destination ?? "destination", time);
  }

  private readRollback(refusal: RefusedRequest): void {
    const { model } = this.situation;
    const { connection, subscription, request } = refusal;
    const { vbucket, start, uuid } = request;
    const { cause } = explainRollback(model, refusal);
    const before = streamBefore(model, subscription, request.time);
    const facts = model.facts.of(connection, vbucket);
    // No history has UUID 0, so whatever else the cluster did, that alone gave the rollback.
    if (uuid === 0n && start > 0 && cause !== "from-latest") {
      const { changes } = this.incidentOf(refusal, before);
      if (this.once(`uuid/${vbucket}`)) changes.push({ type: "expect-uuid", vbucket });
      return;
    }
    if (cause === "purge") {
      const seqno = maxU64(facts.purge?.seqno ?? 0, BigInt(start) + 1n);
      if (this.once(`purge/${vbucket}/${before?.startFrame}`))
        this.incidentOf(refusal, before).changes.push({ type: "purge", vbucket, seqno });
      return;
    }
    const given = before?.failoverLog ?? [];
    // A checkpoint that the client spoilt in view is for it to spoil again. One from elsewhere is part of the incident.
    const spoilt =
      ["wrong-entry", "ahead", "from-latest"].includes(cause) || uuid === 0n || (given[0] && given[0].uuid !== uuid);
    if (before && spoilt) {
      this.incidentAfter(before, refusal.time);
      return;
    }
    const played = this.failovers.get(`${vbucket}/${uuid}`);
    // The consumer may have had more of the old branch than the recording saw it sent.
    for (const place of played?.places ?? []) if (place.vbucket === vbucket) place.seqno = maxU64(place.seqno, start);
    if (played) return;
    if (given.length === 0 && !this.once(`earlier-branch/${vbucket}`)) return;
    const logs = [...(this.byVbucket.get(vbucket) ?? []).map((each) => each.failoverLog), facts.failover?.log ?? []];
    const known = logs.find(([head]) => head && !given.some((branch) => branch.uuid === head.uuid));
    const index = known?.findIndex((branch) => branch.uuid === uuid) ?? -1;
    const unrelated = [{ uuid: index === 0 || uuid === 0n ? madeUpUuid(refusal) + 1n : uuid, seqno: 0 }];
    const from = given.length > 0 ? given : known && index > 0 ? known.slice(index) : unrelated;
    const seqno = refusal.rollbackTo ?? 0;
    const guessed = !known || index === 0;
    const to = guessed ? [{ uuid: known?.[0]?.uuid ?? madeUpUuid(refusal), seqno }, ...(seqno > 0 ? from : [])] : known;
    this.failOver(this.incidentOf(refusal, before), vbucket, from, to, guessed);
  }

  private readRefusal(refusal: RefusedRequest): void {
    const { subscription, request, status, count } = refusal;
    const { vbucket } = request;
    const before = streamBefore(this.situation.model, subscription, request.time);
    if (before && namesWhatIsGone(refusal)) {
      const whole = before.endReason === "filter_empty";
      const incident = whole ? this.dropAfter(before) : this.incidentAfter(before, refusal.time);
      if (this.once(`forget/${vbucket}/${request.filter}`))
        incident.changes.push({ type: "forget", vbucket, status, request, whole });
      return;
    }
    const changes = before ? this.incidentAfter(before, refusal.time).changes : this.opening;
    // A node that a vBucket has left refuses by itself, and only a client that asks it.
    const moved =
      status === Status.not_my_vbucket && changes.some((each) => each.type === "move" && each.vbucket === vbucket);
    if (isNodesOwnRefusal(refusal) && !moved && this.once(`refuse/${vbucket}/${status}/${before?.reached}`))
      changes.push({ type: "refuse", vbucket, status, times: Math.min(count, MOST_REPEATS) });
  }

  /** A drop is one event for the whole bucket. The consumer stands just before the system event that tells of it. */
  private dropAfter(stream: Stream): Incident {
    const { vbucket, request, endTime } = stream;
    const filter = request?.filter ?? null;
    const time = endTime ?? stream.lastTime;
    const incident = this.drops.get(filter) ?? { time, places: [], interruption: { type: "drop" }, changes: [] };
    if (!this.drops.has(filter)) this.incidents.add(incident);
    this.drops.set(filter, incident);
    let seqno = stream.reached;
    for (const { message, frame } of this.frames.get(stream) ?? [])
      if (message?.name === "system_event") seqno = toU64(BigInt(maxU64(itemSeqno(frame), 1)) - 1n);
    if (!incident.places.some((place) => place.vbucket === vbucket))
      incident.places.push({ vbucket, seqno, inside: null });
    return incident;
  }

  private failOver(incident: Incident, vbucket: number, from: Branch[], to: Branch[], guessed = false): void {
    const key = `${vbucket}/${from[0]?.uuid}`;
    if (this.failovers.has(key)) return;
    this.failovers.set(key, incident);
    incident.changes.push({ type: "failover", vbucket, from, to, keep: forkOf(from, to), guessed });
  }

  /** A checkpoint from before the recording is first given to the client, by streaming up to it. */
  private incidentOf({ connection, request, time }: RefusedRequest, before: Stream | undefined): Incident {
    if (before) return this.incidentAfter(before, time);
    const { vbucket, start: seqno, snapStart: start, snapEnd: end } = request;
    const inside = start < seqno && seqno < end ? { start, end, flags: 0 } : null;
    return this.add(connection, NEVER, [{ vbucket, seqno, inside }], ASK_AGAIN);
  }

  /** The incident in which a stream stopped. One that was still open at `time` has to be ended. */
  private incidentAfter(stream: Stream, time = this.situation.now): Incident {
    const { connection, endReason, endTime } = stream;
    const { closed } = connection;
    const cut = closed !== null && closed.time <= time && stream.phase === "open" && !stream.supersededAt;
    let incident = this.byCause.get(cut ? connection : stream);
    if (incident) return incident;
    if (cut) {
      const places = connection.openStreams.map((each) => this.placeOf(each, closed.time, wasCut(each)));
      // Where the client brought the cuts on itself, it is for the client to repeat them.
      const cause = causeOfClose(this.situation, connection)?.kind;
      const byClient =
        firstToClose(connection).closed?.from === "client" || cause === "eviction" || cause === "refusal";
      incident = this.add(connection, closed.time, places, { type: "cut" }, byClient ? 1 : MOST_REPEATS);
    } else {
      const at = Math.min(endTime ?? time, time);
      const broken = endReason !== null && !ASKED_FOR_ENDS.includes(endReason);
      const places = [this.placeOf(stream, at, stream.midSnapshot)];
      incident = this.add(
        connection,
        at,
        places,
        broken ? { type: "end", reason: endReason } : ASK_AGAIN,
        broken ? MOST_REPEATS : 1,
      );
    }
    this.byCause.set(cut ? connection : stream, incident);
    return incident;
  }

  private add(
    { owner }: Connection,
    time: number,
    places: RecordedPlace[],
    interruption: Interruption,
    most = 1,
  ): Incident {
    const where = places.map(({ vbucket, seqno }) => `${vbucket}@${seqno}`).sort();
    const key = `${interruption.type === "end" ? interruption.reason : interruption.type}/${time === NEVER}/${where}`;
    const alike = this.alike.get(key) ?? { incidents: [] as Incident[], met: new Map<unknown, number>() };
    this.alike.set(key, alike);
    const round = Math.min(alike.met.get(owner) ?? 0, most - 1);
    alike.met.set(owner, round + 1);
    const known = alike.incidents[round];
    if (known) return known;
    const incident = { time, places, interruption, changes: [] };
    alike.incidents.push(incident);
    this.incidents.add(incident);
    return incident;
  }

  private placeOf(stream: Stream, time: number, unfinished: boolean): RecordedPlace {
    const { vbucket, snapshot, request } = stream;
    let seqno = stream.reached;
    if (stream.lastTime > time) {
      seqno = request?.start ?? 0;
      for (const sent of this.frames.get(stream) ?? [])
        if (sent.time <= time && sent.message?.item) seqno = maxU64(seqno, itemSeqno(sent.frame));
    }
    const begun = unfinished && snapshot !== null && snapshot.time <= time;
    if (begun && stream.isInside("oso")) {
      const outOfOrder: U64[] = [];
      for (const sent of this.frames.get(stream) ?? [])
        if (sent.number > snapshot.frame && sent.time <= time && sent.message?.item)
          outOfOrder.push(itemSeqno(sent.frame));
      return { vbucket, seqno, inside: null, outOfOrder };
    }
    // The consumer never took in all of that document, but it has to be sent for a client to fail on it.
    const fatal = this.fatalItems.get(stream);
    if (fatal && time >= stream.lastTime) seqno = maxU64(seqno, fatal.seqno);
    const inside = begun && snapshot.ranged && seqno < snapshot.end ? snapshot : null;
    return { vbucket, seqno, inside, ...(seqno === fatal?.seqno && { fatalBytes: fatal.bytes }) };
  }

  private before({ subscription, request, startTime }: Stream): Stream | undefined {
    return streamBefore(this.situation.model, subscription, request?.time ?? startTime);
  }

  private nodeOf(connection: Connection): string {
    const { facts } = this.situation.model;
    const map = facts.maps.get(connection.bucket ?? "");
    return connection.route?.source ?? (map && facts.addressIn(map, connection)) ?? connection.node;
  }

  private once(key: string): boolean {
    return this.changed.size < this.changed.add(key).size;
  }
}

/** Of the two legs of a replication, only the producer's is read. */
export function readTrouble(situation: Situation, frames: FramesByStream, bucket: string): Trouble {
  const inView = (connection: Connection): boolean =>
    connection.producerLeg === connection && (connection.bucket ?? bucket) === bucket;
  return new Reader(situation, frames, inView).read();
}
