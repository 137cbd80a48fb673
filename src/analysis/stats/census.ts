// Counts what producers send. It rides on the tracker, which knows each connection's bucket and other leg.
// No check runs, as nothing is judged here.
import { messageOf, vbucketOf } from "../../../dissectors/catalog.ts";
import { Status } from "../../../dissectors/codes.ts";
import type { DecodeOverrides } from "../../../dissectors/context-tracker.ts";
import { dissect } from "../../../dissectors/dissect.ts";
import { EMPTY, type Frame } from "../../../dissectors/frame.ts";
import { readU8 } from "../../../dissectors/integers.ts";
import { readVarint } from "../../../dissectors/parts/varint.ts";
import type { Message } from "../../../dissectors/schema.ts";
import { MAX_REFUSED_REQUESTS, STATS_LIMITS } from "../../base/limits.ts";
import type { Filter } from "../../filter/filter.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { WireEvent } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import { Model } from "../model/model.ts";
import { dropRefusedRequest } from "../tracker/refused-requests.ts";
import { Tracker } from "../tracker/tracker.ts";
import { CollectionNames } from "./collection-names.ts";
import { type CountedKey, HeavyHitters } from "./heavy-hitters.ts";
import { LargestValues } from "./largest-values.ts";

interface CensusOptions extends DecodeOverrides {
  filter?: Filter;
  top: number;
}

export const UNKNOWN_COLLECTION = -1;
const NO_VBUCKET = -1;

class Tally {
  messages = 0;
  items = 0;
  bytes = 0;

  add(message: Message, bytes: number): void {
    this.messages++;
    if (message.item) this.items++;
    this.bytes += bytes;
  }
}

/** Where the name was not seen, each connection or pair of legs has a bucket of its own. */
interface Bucket {
  id: number;
  name: string | null;
  connection: number;
  total: Tally;
  vbuckets: Map<number, Tally>;
}

interface CountedConnection {
  connection: Connection;
  bucket: Bucket | null;
  carried: Tally;
  /** What it carried, less what was left to its other leg. */
  counted: Tally;
  /** For each vBucket, whether this leg carried it first, and so is the one that counts. */
  leads: Map<number, boolean>;
  /** A manifest that the node has yet to accept. */
  proposal: Frame | null;
}

function tallyOf<Key>(tallies: Map<Key, Tally>, key: Key): Tally {
  let tally = tallies.get(key);
  if (!tally) {
    tally = new Tally();
    tallies.set(key, tally);
  }
  return tally;
}

export class Census {
  readonly model: Model;
  readonly tracker: Tracker;
  readonly total = new Tally();
  readonly messages = new Map<string, Tally>();
  readonly feeds = new Map<number, CountedConnection>();
  readonly buckets: Bucket[] = [];
  readonly names = new CollectionNames();
  readonly collections = new HeavyHitters(STATS_LIMITS.collections, 0, "bytes");
  readonly keys = new HeavyHitters(STATS_LIMITS.keys, STATS_LIMITS.keyBytes, "items");
  readonly largest: LargestValues;
  private readonly namedBuckets = new Map<string, Bucket>();
  private readonly subject: CountedKey = { bucket: 0, collection: 0, bytes: EMPTY, start: 0, end: 0 };
  private held: { feed: CountedConnection; seen: SeenFrame; message: Message; vbucket: number } | null = null;

  constructor(readonly options: CensusOptions) {
    const { dialect, collections, top } = options;
    this.largest = new LargestValues(top);
    this.model = new Model({ dialect, collections });
    this.tracker = new Tracker(
      { model: this.model, announce: () => {} },
      { add: (seen) => this.observe(seen), flush: () => this.release() },
    );
  }

  push(event: WireEvent): void {
    const { model } = this;
    this.tracker.push(event);
    if (model.refusedRequests.size > MAX_REFUSED_REQUESTS)
      for (const refusal of model.refusedRequests) dropRefusedRequest(model, refusal);
  }

  private observe(seen: SeenFrame): void {
    this.release();
    const { frame, context } = seen;
    const message = messageOf(frame, context);
    const feed = message && (this.feeds.get(seen.connection) ?? this.addFeed(seen.connection));
    if (!message || !feed) return;
    if (message.from !== "producer" || frame.isResponse) {
      this.watchManifests(feed, frame, message);
      return;
    }
    if (message.name === "system_event") this.names.learnEvent(this.bucketOf(feed).id, dissect(frame, context));
    if (this.options.filter && !this.options.filter(seen)) return;
    const vbucket = vbucketOf(frame, message) ?? NO_VBUCKET;
    // Legs that were joined midway are paired by this very frame, once the tracker has had it.
    if (!feed.connection.peer && !feed.leads.has(vbucket))
      this.held = { feed, seen: { ...seen, frame: frame.copy() }, message, vbucket };
    else this.count(feed, seen, message, vbucket);
  }

  private release(): void {
    const { held } = this;
    if (!held) return;
    this.held = null;
    this.count(held.feed, held.seen, held.message, held.vbucket);
  }

  private addFeed(id: number): CountedConnection | undefined {
    const connection = this.model.connections.get(id);
    if (!connection) return undefined;
    const feed = {
      connection,
      bucket: null,
      carried: new Tally(),
      counted: new Tally(),
      leads: new Map(),
      proposal: null,
    };
    this.feeds.set(id, feed);
    return feed;
  }

  private otherLeg({ connection }: CountedConnection): CountedConnection | undefined {
    return connection.peer ? this.feeds.get(connection.peer.id) : undefined;
  }

  private bucketOf(feed: CountedConnection): Bucket {
    const { connection } = feed;
    const name = connection.bucket ?? connection.peer?.bucket ?? null;
    if (feed.bucket?.name === name) return feed.bucket;
    let bucket = name === null ? this.otherLeg(feed)?.bucket : this.namedBuckets.get(name);
    if (!bucket) {
      bucket = { id: this.buckets.length, name, connection: connection.id, total: new Tally(), vbuckets: new Map() };
      this.buckets.push(bucket);
      if (name !== null) this.namedBuckets.set(name, bucket);
    }
    feed.bucket = bucket;
    return bucket;
  }

  private watchManifests(feed: CountedConnection, frame: Frame, { name }: Message): void {
    const accepted = frame.isResponse && frame.vbucketOrStatus === Status.success;
    if (name === "get_collections_manifest" && accepted) this.names.learnManifest(this.bucketOf(feed).id, frame);
    if (name !== "set_collections_manifest") return;
    if (accepted && feed.proposal?.opaque === frame.opaque)
      this.names.learnManifest(this.bucketOf(feed).id, feed.proposal);
    feed.proposal = frame.isResponse ? null : frame.copy();
  }

  private count(feed: CountedConnection, seen: SeenFrame, message: Message, vbucket: number): void {
    const { length, keyLength } = seen.frame;
    const bucket = this.bucketOf(feed);
    feed.carried.add(message, length);
    let leads = feed.leads.get(vbucket);
    if (leads === undefined) {
      leads = this.otherLeg(feed)?.leads.get(vbucket) !== true;
      feed.leads.set(vbucket, leads);
    }
    if (!leads) return;
    feed.counted.add(message, length);
    this.total.add(message, length);
    bucket.total.add(message, length);
    tallyOf(this.messages, message.name).add(message, length);
    if (vbucket !== NO_VBUCKET) tallyOf(bucket.vbuckets, vbucket).add(message, length);
    if (message.item && keyLength > 0 && message.name !== "system_event") this.countDocument(bucket, seen);
  }

  private countDocument(bucket: Bucket, seen: SeenFrame): void {
    const { subject } = this;
    const { frame, context } = seen;
    const { bytes, keyAt, valueAt } = frame;
    let start = keyAt;
    subject.collection = context.collections === null ? UNKNOWN_COLLECTION : 0;
    if (context.collections && readU8(bytes, keyAt) < 0x80) subject.collection = readU8(bytes, start++);
    else if (context.collections) {
      const prefix = readVarint(bytes, keyAt, valueAt);
      subject.collection = prefix?.value ?? UNKNOWN_COLLECTION;
      start += prefix?.size ?? 0;
    }
    subject.bucket = bucket.id;
    subject.bytes = bytes;
    // With no key, the subject is the collection.
    subject.start = subject.end = start;
    this.collections.add(subject, frame.length);
    subject.end = valueAt;
    const row = this.keys.add(subject, frame.length);
    if (this.keys.raisesPeak(row, frame.valueLength)) this.largest.offer(subject, seen);
  }
}
