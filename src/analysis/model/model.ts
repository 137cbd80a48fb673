// Everything seen so far, across connections.

import type { DecodeOverrides } from "../../../dissectors/context-tracker.ts";
import { Groups } from "../../base/groups.ts";
import { MAX_SHARED_JOURNAL_ENTRIES } from "../../base/limits.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Side } from "../../wire/events.ts";
import { WIRE } from "../../wire/sources.ts";
import { Answers } from "./answers.ts";
import { Backfills } from "./backfills.ts";
import { ClusterFacts } from "./cluster-facts.ts";
import type { Connection } from "./connection.ts";
import { Consumer, consumerKeyOf } from "./consumer.ts";
import { Followers } from "./followers.ts";
import { Journal } from "./journal.ts";
import type { TrafficTally } from "./other-traffic.ts";
import { nothingSpent } from "./pace.ts";
import type { RefusedRequest } from "./refusal.ts";
import { Stream, type StreamRequest, Subscription } from "./stream.ts";
import type { Takeover } from "./takeover.ts";
import { HeardStatements } from "./testimony.ts";

export interface AnalysisOptions extends DecodeOverrides {
  /** The files that hold the traffic, if they can be read again to reproduce a finding. */
  files?: readonly string[];
  /** The key log with which they were read. */
  keylog?: string;
  /** A takeover phase longer than this is slow. */
  slowTakeoverMs?: number;
  /** Looks for a key repeated in a snapshot, which costs memory for each key. */
  checkKeys?: boolean;
  /** Keeps each snapshot and the traffic over time, for drawing. */
  timelines?: boolean;
  /** Lets go of the oldest of what is over, for a session with no end. */
  bounded?: boolean;
}

/** How many of a vBucket's earlier streams stay addressable by their opaque. */
const STALE_STREAMS = 3;

const LEGS = ["sourceLeg", "destinationLeg"] as const;

export class Model {
  readonly facts = new ClusterFacts();
  readonly connections = new Map<number, Connection>();
  readonly consumers = new Set<Consumer>();
  readonly streams = new Set<Stream>();
  readonly subscriptions = new Map<number, Subscription>();
  readonly takeovers = new Set<Takeover>();
  /** Refused stream requests, and of those the ones that no success has followed, by consumer and vBucket. */
  readonly refusedRequests = new Set<RefusedRequest>();
  readonly unresolvedRefusals = new Map<string, RefusedRequest[]>();
  /** What happened on no connection in the model: dials that came to nothing, new maps, and other protocols. */
  readonly journal = new Journal(MAX_SHARED_JOURNAL_ENTRIES);
  readonly testimony = new HeardStatements();
  readonly otherTraffic: TrafficTally = new Map();
  /** The times of the first event and the latest; null before any. */
  startTime: number | null = null;
  lastTime = 0;
  /** Of the kinds of source among the inputs, the one that shows least. */
  seenIn = WIRE;
  sawDcp = false;
  sawStream = false;
  /** The time of all feeds so far. */
  readonly spent = nothingSpent();
  finished = false;

  keptSnapshots = 0;
  /** Those of all connections in the model. */
  loggedLines = 0;
  /** The hosts of the nodes whose own log is among the inputs. */
  readonly loggedNodes = new Set<string>();
  rememberedKeys = 0;
  /** The latest few connections of each name. */
  readonly named = new Map<string, Connection[]>();
  readonly consumersByFamily = new Map<string, Consumer[]>();
  readonly backfills = new Backfills();
  readonly followers = new Followers();
  readonly answers = new Answers();
  /** The ids of the connections whose waits the last event changed, although it may have been on another. */
  readonly awake = new Set<number>();

  // Each of these may still hold what no longer belongs in it.
  private readonly lonersByProducer = new Groups<Side | null, Connection>();
  private readonly unnamedByHost = new Groups<string, Connection>();
  private readonly pollersByHost = new Groups<string, Connection>();

  private consumersSeen = 0;
  private subscriptionsSeen = 0;
  private readonly subscriptionsByVbucket = new Groups<number, Subscription>();
  private readonly takeoversByVbucket = new Map<number, Takeover[]>();
  private readonly takeoversByMissingLeg = {
    sourceLeg: new Groups<number, Takeover>(),
    destinationLeg: new Groups<number, Takeover>(),
  };

  constructor(readonly options: AnalysisOptions) {}

  addConnection(connection: Connection): void {
    const replaced = this.connections.get(connection.id);
    if (replaced) this.pollersByHost.delete(replaced.host, replaced);
    this.connections.set(connection.id, connection);
    this.pollersByHost.add(connection.host, connection);
  }

  dropConnection(connection: Connection): void {
    this.connections.delete(connection.id);
    this.pollersByHost.delete(connection.host, connection);
    this.unnamedByHost.delete(connection.host, connection);
    for (const side of ["client", "server", null] as const) this.lonersByProducer.delete(side, connection);
  }

  /** The connections that carry a subscription and have no other leg, by the end at which their producer is. */
  loners(producer: Side | null): Iterable<Connection> {
    return this.lonersByProducer.still(producer, ({ peer, subscriptions }) => !peer && subscriptions.size > 0);
  }

  /** A host's connections without DCP that have polled seqnos, or yet may. */
  pollersFrom(host: string): Iterable<Connection> {
    return this.pollersByHost.still(
      host,
      ({ producer, over, polls }) => producer === null && (!over || polls.size > 0),
    );
  }

  addConsumer(family: string | null): Consumer {
    const consumer = new Consumer(++this.consumersSeen, family);
    this.consumers.add(consumer);
    return consumer;
  }

  subscription(connection: Connection, vbucket: number, streamId: number): Subscription {
    const key = subscriptionKey(connection, vbucket, streamId);
    let subscription = this.subscriptions.get(key);
    if (!subscription) {
      subscription = new Subscription(key, ++this.subscriptionsSeen, connection, vbucket, streamId);
      this.subscriptions.set(key, subscription);
      this.subscriptionsByVbucket.add(vbucket, subscription);
    }
    if (subscription.connection !== connection) subscription.connection.subscriptions.delete(subscription);
    subscription.connection = connection;
    connection.subscriptions.add(subscription);
    if (connection.name === null) this.unnamedByHost.add(connection.host, connection);
    if (!connection.peer) this.lonersByProducer.add(connection.producer, connection);
    return subscription;
  }

  /** Unlike `subscription`, this adds none. */
  findSubscription(connection: Connection, vbucket: number, streamId: number): Subscription | undefined {
    return this.subscriptions.get(subscriptionKey(connection, vbucket, streamId));
  }

  subscriptionsOf(vbucket: number): Subscription[] {
    return [...this.subscriptionsByVbucket.of(vbucket)];
  }

  /** The same subscription on each of some connections that carries one. Oldest first. */
  subscriptionsOn(carriers: Iterable<Connection>, { vbucket, streamId }: Subscription): Subscription[] {
    const found: Subscription[] = [];
    for (const carrier of carriers) {
      const subscription = this.findSubscription(carrier, vbucket, streamId);
      if (subscription?.connection === carrier) found.push(subscription);
    }
    return found.sort((a, b) => a.serial - b.serial);
  }

  /** A host's connections that carry a subscription, and whose name is out of view. */
  unnamedFrom(host: string): Iterable<Connection> {
    return this.unnamedByHost.still(host, ({ name, subscriptions }) => name === null && subscriptions.size > 0);
  }

  dropSubscription(subscription: Subscription): void {
    this.subscriptions.delete(subscription.key);
    subscription.connection.subscriptions.delete(subscription);
    this.subscriptionsByVbucket.delete(subscription.vbucket, subscription);
    this.followers.delete(subscription);
    this.backfills.delete(subscription);
  }

  addStream(subscription: Subscription, request: StreamRequest | null, { frame, time, number }: SeenFrame): Stream {
    const { connection } = subscription;
    const stream = new Stream(connection, subscription, frame.opaque, request, time, number);
    stream.previous = connection.streams.newest(subscription.vbucket, subscription.streamId);
    let oldest = stream.previous;
    for (let depth = 1; oldest && depth < STALE_STREAMS; depth++) oldest = oldest.previous;
    if (oldest) oldest.previous = undefined;
    connection.streams.add(stream);
    // Pushing onto an empty array would reserve room for 17, and most subscriptions have one stream.
    if (subscription.streams.length === 0) subscription.streams = [stream];
    else subscription.streams.push(stream);
    subscription.refusal = null;
    connection.owner?.latestStreams.set(consumerKeyOf(subscription), stream);
    this.streams.add(stream);
    this.followers.add(subscription);
    this.sawStream = true;

    return stream;
  }

  /** Call again when it gains a leg. */
  addTakeover(takeover: Takeover): void {
    const { vbucket } = takeover;
    this.takeovers.add(takeover);
    if (vbucket === null) return;
    const known = LEGS.some((leg) => this.takeoversByMissingLeg[leg].of(vbucket).has(takeover));
    if (!known && !this.takeoversByVbucket.get(vbucket)?.push(takeover))
      this.takeoversByVbucket.set(vbucket, [takeover]);
    for (const leg of LEGS)
      if (takeover[leg]) this.takeoversByMissingLeg[leg].delete(vbucket, takeover);
      else this.takeoversByMissingLeg[leg].add(vbucket, takeover);
  }

  /** Oldest first. */
  takeoversOf(vbucket: number): readonly Takeover[] {
    return this.takeoversByVbucket.get(vbucket) ?? [];
  }

  takeoversWithout(leg: (typeof LEGS)[number], vbucket: number): Takeover[] {
    return [...this.takeoversByMissingLeg[leg].of(vbucket)];
  }

  dropTakeover(takeover: Takeover): void {
    const { vbucket } = takeover;
    if (!this.takeovers.delete(takeover) || vbucket === null) return;
    const all = this.takeoversByVbucket.get(vbucket);
    all?.splice(all.indexOf(takeover), 1);
    for (const leg of LEGS) this.takeoversByMissingLeg[leg].delete(vbucket, takeover);
  }
}

const subscriptionKey = ({ lineage }: Connection, vbucket: number, streamId: number): number =>
  (lineage * 0x10000 + streamId) * 0x10000 + vbucket;
