// A simulated cluster: its state, and the operations that tests and re-enactments perform on it.
// It knows nothing of recordings or sockets; `server/` speaks for it.

import { Op, Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { bareReply, encodeFrame } from "../../../dissectors/encode.ts";
import { toU64, type U64 } from "../../../dissectors/integers.ts";
import type { Fields } from "../../../dissectors/schema.ts";
import type { StreamRequest } from "../../analysis/model/stream.ts";
import { readStreamRequest } from "../../analysis/rules/requests.ts";
import type { Clock } from "../../base/clock.ts";
import { UserError } from "../../base/errors.ts";
import type { Series } from "../../base/series.ts";
import { Documents } from "./documents.ts";
import type { Link, ServedStream } from "./link.ts";
import { Manifest } from "./manifest.ts";
import { type MapReader, mapFor } from "./map.ts";
import type { HeldSnapshot } from "./snapshot.ts";
import { NO_NODE, Vbucket } from "./vbucket.ts";

interface ClusterShape {
  bucket?: string;
  nodes?: number;
  vbuckets: number;
  replicas?: number;
  clock: Clock;
  random(size: number): Buffer;
}

interface ClusterNode {
  readonly id: number;
  /** 0 until it is served. */
  port: number;
}

interface Failover {
  /** How many of the newest seqnos are lost. */
  lose?: number;
  /** Or the last one that is kept. */
  to?: U64;
  /** The new owner; by default it stays where it is. */
  node?: number;
}

interface RefusalRule {
  vbucket?: number;
  matches?(request: StreamRequest): boolean;
  /** A status, or a seqno to roll back to. */
  answer: number | { rollback: U64 };
  /** 1 by default; Infinity for good. */
  times?: number;
}

interface PlannedCut {
  /** By default, whichever comes first. */
  vbucket?: number;
  /** How many of the snapshot's items get through. */
  items: number;
  done(): void;
}

/** Returns the bytes that answer a request in the node's place, or nothing to leave it to the node. */
type Interceptor = (request: Dissection) => Buffer | undefined;

export class Cluster {
  readonly bucket: string;
  readonly nodes: ClusterNode[];
  /** Spread over the nodes in runs, as a fresh bucket's are. */
  readonly vbuckets: Vbucket[];
  readonly manifest = new Manifest();
  readonly documents = new Documents(this);
  /** How many each vBucket should have. */
  readonly replicas: number;
  readonly clock: Clock;
  readonly random: (size: number) => Buffer;
  readonly links = new Set<Link>();
  revision = 1;
  tls = false;
  /** How long a node bears with a silent client that asked for noops. This is a real node's default. */
  idleTimeoutMs = 360_000;
  private readonly feeds = new Map<number, Set<ServedStream>>();
  /** For each vBucket, how far a stream that ended as asked had come, and how far a poll found it persisted. */
  private readonly completed = new Map<number, U64>();
  private readonly polled = new Map<number, U64>();
  /** Each with the number of answers that it has left. */
  private readonly interceptors = new Map<Interceptor, number>();
  private readonly plannedCuts = new Set<PlannedCut>();
  private readonly watchers = new Set<() => void>();

  constructor({ bucket = "default", nodes = 1, vbuckets, replicas = 0, clock, random }: ClusterShape) {
    this.replicas = replicas;
    this.bucket = bucket;
    this.clock = clock;
    this.random = random;
    this.nodes = Array.from({ length: nodes }, (_, id) => ({ id, port: 0 }));
    this.vbuckets = Array.from({ length: vbuckets }, (_, id) => new Vbucket(id, Math.floor((id * nodes) / vbuckets)));
    for (const vbucket of this.vbuckets)
      vbucket.replicas = Array.from({ length: replicas }, (_, index) => (vbucket.owner + index + 1) % nodes);
  }

  vbucket(id: number): Vbucket {
    return numbered(this.vbuckets, id, "vBucket");
  }

  node(id: number): ClusterNode {
    return numbered(this.nodes, id, "node");
  }

  map(reader: MapReader): Fields {
    return mapFor(this, reader);
  }

  feedsOf(vbucket: number): ServedStream[] {
    return [...(this.feeds.get(vbucket) ?? [])];
  }

  // Operations

  append(id: number, snapshots: Series<HeldSnapshot>): void {
    if (snapshots.length === 0) return;
    this.vbucket(id).append(snapshots);
    for (const feed of this.feedsOf(id)) feed.wake();
    this.changed();
  }

  /** With `keepReplica`, the old owner goes on serving those who do not ask for the active copy. */
  move(id: number, to: number, { keepReplica = false } = {}): void {
    const vbucket = this.vbucket(id);
    if (this.node(to).id !== vbucket.owner) this.handOver(vbucket, to, keepReplica);
  }

  /** It has no active copy until a move or a failover names a node. */
  deactivate(id: number): void {
    const vbucket = this.vbucket(id);
    if (vbucket.owner !== NO_NODE) this.handOver(vbucket, NO_NODE, false);
  }

  /** Its node answers not_my_vbucket, and the map stays as it is, until it is moved to another node. */
  beginTakeover(id: number): void {
    const vbucket = this.vbucket(id);
    vbucket.inTakeover = true;
    for (const feed of this.feedsOf(id)) if (feed.link.node === vbucket.owner) feed.end("state_changed");
  }

  /** A node ends a vBucket's streams whenever the state of its own copy changes. */
  private handOver(vbucket: Vbucket, to: number, keepReplica: boolean): void {
    const from = vbucket.owner;
    this.place(vbucket, to, keepReplica);
    this.publishMap();
    for (const feed of this.feedsOf(vbucket.id))
      if (feed.link.node === from || feed.link.node === to || !vbucket.isOn(feed.link.node)) feed.end("state_changed");
  }

  private place(vbucket: Vbucket, owner: number, keepReplica: boolean): void {
    const kept = keepReplica && vbucket.owner !== NO_NODE ? [vbucket.owner] : [];
    const others = vbucket.replicas.filter((node) => node !== owner);
    vbucket.replicas = [...kept, ...others].slice(0, Math.max(this.replicas, kept.length));
    vbucket.owner = owner;
    vbucket.inTakeover = false;
  }

  /** Starts a new branch, and ends the streams of the old one. */
  failover(id: number, { lose = 0, to, node }: Failover = {}): void {
    const vbucket = this.vbucket(id);
    const kept = BigInt(to ?? BigInt(vbucket.highSeqno) - BigInt(lose));
    if (kept < 0) throw new UserError(`vBucket ${id} cannot lose ${lose}: its high seqno is ${vbucket.highSeqno}`);
    if (node !== undefined) this.place(vbucket, this.node(node).id, false);
    this.documents.takeBack(id, kept);
    // A node's UUIDs have 48 bits.
    vbucket.branch({ uuid: BigInt(this.random(6).readUIntBE(0, 6)), seqno: toU64(kept) });
    this.completed.delete(id);
    this.polled.delete(id);
    this.publishMap();
    this.endStream(id, "state_changed");
  }

  purge(id: number, upTo: U64 = this.vbucket(id).highSeqno): void {
    this.vbucket(id).purge(upTo);
  }

  endStream(id: number, reason: string): void {
    for (const feed of this.feedsOf(this.vbucket(id).id)) feed.end(reason);
  }

  refuse({ vbucket, matches, answer, times = 1 }: RefusalRule): void {
    this.intercept((request) => {
      const { frame } = request;
      if (frame.opcode !== Op.stream_request || request.problems.length > 0) return undefined;
      if (vbucket !== undefined && vbucket !== frame.vbucketOrStatus) return undefined;
      if (matches && !matches(readStreamRequest(request))) return undefined;
      if (typeof answer === "number") return bareReply(frame, answer);
      const fields = { rollback_seqno: answer.rollback };
      return encodeFrame("stream_request", { status: Status.rollback, opaque: frame.opaque, fields });
    }, times);
  }

  /** Answers requests in the nodes' place, this many times. The oldest interceptor is asked first. */
  intercept(interceptor: Interceptor, times = Number.POSITIVE_INFINITY): void {
    this.interceptors.set(interceptor, times);
  }

  /** Every connection, or those of one node. */
  cut(node?: number): void {
    if (node !== undefined) this.node(node);
    for (const link of [...this.links])
      if (!link.drivesCluster && (node === undefined || link.node === node)) link.cut();
  }

  /** Closes the connection that is next sent a snapshot of more than `items` items, straight after those. */
  planCut(cut: PlannedCut): void {
    this.plannedCuts.add(cut);
  }

  // Keeping in step with the client

  isStreamed(vbucket: number): boolean {
    return this.feedsOf(vbucket).length > 0;
  }

  /** Every open stream has been sent it, or with none open, one that ended as its client had asked. */
  isSent(id: number, seqno: U64 = this.vbucket(id).highSeqno): boolean {
    const feeds = this.feedsOf(id);
    return feeds.length > 0 ? feeds.every(({ reached }) => reached >= seqno) : (this.completed.get(id) ?? 0) >= seqno;
  }

  /** A client that polls for persistence may still be holding it back, and would discard it at a Stream End. */
  mayBeHeldBack(id: number, seqno: U64 = this.vbucket(id).highSeqno): boolean {
    return (
      (this.polled.get(id) ?? 0) < seqno &&
      this.feedsOf(id).some(({ link, lastSent }) => link.mayPollPersistence && lastSent > 0)
    );
  }

  /** The listener is called after any change: to the map, a node, a history, or a stream's progress. */
  watch(listener: () => void): () => void {
    this.watchers.add(listener);
    return () => void this.watchers.delete(listener);
  }

  onMapChange(listener: () => void): () => void {
    let { revision } = this;
    return this.watch(() => {
      if (revision === this.revision) return;
      revision = this.revision;
      listener();
    });
  }

  // What the server reports

  opened(feed: ServedStream): void {
    this.feeds.set(feed.vbucket, (this.feeds.get(feed.vbucket) ?? new Set<ServedStream>()).add(feed));
  }

  closed(feed: ServedStream, asAsked: boolean): void {
    this.feeds.get(feed.vbucket)?.delete(feed);
    if (asAsked) this.completed.set(feed.vbucket, feed.reached);
  }

  /** Whether to cut a stream that has been sent this many items of a snapshot, and is due more. */
  takeCut(vbucket: number, items: number): boolean {
    for (const cut of this.plannedCuts) {
      if (cut.items !== items || (cut.vbucket ?? vbucket) !== vbucket) continue;
      cut.done();
      return this.plannedCuts.delete(cut);
    }
    return false;
  }

  persistencePolled({ id, highSeqno }: Vbucket): void {
    this.polled.set(id, highSeqno);
  }

  intercepted(request: Dissection): Buffer | undefined {
    for (const [interceptor, left] of this.interceptors) {
      const answer = interceptor(request);
      if (!answer) continue;
      if (left > 1) this.interceptors.set(interceptor, left - 1);
      else this.interceptors.delete(interceptor);
      return answer;
    }
    return undefined;
  }

  changed(): void {
    for (const watcher of [...this.watchers]) watcher();
  }

  private publishMap(): void {
    this.revision++;
    for (const link of this.links) link.mapChanged();
    this.changed();
  }
}

function numbered<T>(all: T[], id: number, noun: string): T {
  const found = Number.isInteger(id) ? all[id] : undefined;
  if (!found) throw new UserError(`there is no ${noun} ${String(id)}: they are numbered from 0 to ${all.length - 1}`);
  return found;
}
