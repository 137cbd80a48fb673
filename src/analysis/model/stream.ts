// A stream, and the subscription that it serves: one consumer's successive streams of a vBucket on one node.

import { MarkerFlag, StreamFlag } from "../../../dissectors/codes.ts";
import { maxU64, toU64, type U64 } from "../../../dissectors/integers.ts";
import { firstIndex } from "../../base/search.ts";
import { NEVER } from "../../wire/events.ts";
import type { HighSeqno } from "./cluster-facts.ts";
import type { Connection } from "./connection.ts";
import type { StreamPhase } from "./life-cycles.ts";
import type { Balance, Precedent } from "./precedent.ts";
import { type Milestone, Receipts } from "./receipts.ts";
import type { StreamRefusal } from "./refusal.ts";
import { SnapshotLog } from "./snapshot-log.ts";
import type { TakeoverLeg } from "./takeover.ts";

export interface Branch {
  uuid: bigint;
  seqno: U64;
}

export interface StreamRequest {
  time: number;
  frame: number;
  vbucket: number;
  streamId: number;
  flags: number;
  start: U64;
  end: U64;
  uuid: bigint;
  snapStart: U64;
  snapEnd: U64;
  /** The draft's group name. */
  group: string | null;
  /** The collections or scope asked for, in words. */
  filter: string | null;
  /** The purge seqno under which the consumer was sent what it has. */
  purgeSeqno: U64 | null;
}

export type SnapshotKind = "memory" | "disk" | "oso" | "draft";

export const SNAPSHOT_BITS: Record<SnapshotKind, number> = { memory: 1, disk: 2, oso: 4, draft: 8 };

/** The snapshot that a stream is in. Only memory and disk snapshots have a range. */
export interface OpenSnapshot {
  kind: SnapshotKind;
  ranged: boolean;
  start: U64;
  end: U64;
  flags: number;
  time: number;
  frame: number;
  itemsBefore: number;
  bytesBefore: number;
  /** An OSO or draft snapshot has had its closing message. */
  closed: boolean;
}

export interface OpenPrepare {
  seqno: U64;
  time: number;
}

export interface Unacknowledged extends OpenPrepare {
  frame: number;
  last: U64;
  prepares: number;
  aborted: number;
}

const NO_SEQNO = -1;
/** A consumer without collections is not told of seqnos that it may not see, so a snapshot may end this far short. */
const HIDDEN_TAIL = 10n;

export class Stream {
  // Each item reads the fields down to the blank line. Side by side, they take few cache lines.
  phase: StreamPhase = "open";
  snapshot: OpenSnapshot | null = null;
  /** What the next seqno must exceed. */
  position: U64 = 0;
  highest: U64 = NO_SEQNO;
  /** The bytes that its connection had been charged, as of its last item. */
  charged = 0;
  items = 0;
  bytes = 0;
  lastItemBytes = 0;
  lastTime = NEVER;
  lastMilestoneTime = NEVER;
  /** When the last change from disk passed, until the replica acknowledges a seqno. */
  unconfirmedBackfill = NEVER;
  takeover: TakeoverLeg | null = null;
  /** Open prepares by key. */
  prepares: Map<string, OpenPrepare> | null = null;

  /** Every message since acceptance has been seen. */
  historyKnown: boolean;
  /** `snapshot` is the one that the next item belongs to. A late join or a loss clears this until the next marker. */
  snapshotKnown: boolean;
  readonly pastSnapshots = new SnapshotLog();
  snapshots = 0;
  /** The kinds of all of them, as `SNAPSHOT_BITS`. */
  snapshotKinds = 0;
  /** Null for a stream joined midway. */
  precedent: Precedent | null = null;
  /** How its consumer's last stream of the vBucket had left things. Null if none is in view. */
  balance: Balance | null = null;
  readonly receipts = new Receipts();
  /** The time of the newest write among the changes whose age was taken, or of the request if that is later. */
  newestWrite: number;
  firstSnapshotStart: U64 | null = null;
  firstSnapshotEnd: U64 | null = null;
  /** The producer's, as of the stream's last backfill. */
  purgeSeqno: U64 | null;
  /** The vBucket's high seqno just before it was accepted, if that was in view. */
  highAtStart: U64 | null = null;
  /** The first high seqno in view that it had not reached. */
  owed: HighSeqno | null = null;
  /** The prepares that the replica has yet to acknowledge: the first, and the seqno of the last. */
  unacknowledged: Unacknowledged | null = null;
  endReason: string | null = null;
  endTime: number | null = null;
  endFrame = 0;
  closedByClient = false;
  /** When Close Stream first named it. */
  closeAsked = Number.POSITIVE_INFINITY;
  /** A newer request for the vBucket was accepted while this stream was open. */
  supersededAt: { time: number; frame: number; windowShut: boolean } | null = null;
  /** The stream before it on this connection, whose messages may still be arriving. */
  previous: Stream | undefined;
  failoverLog: Branch[] = [];
  /** Keys of the current snapshot, under the opt-in check. */
  keys: Set<string> | null = null;

  constructor(
    readonly connection: Connection,
    readonly subscription: Subscription,
    readonly opaque: number,
    /** Null for a stream joined midway. */
    readonly request: StreamRequest | null,
    readonly startTime: number,
    readonly startFrame: number,
  ) {
    this.historyKnown = this.snapshotKnown = request !== null;
    if (request && !(request.flags & StreamFlag.from_latest)) this.position = request.start;
    this.lastTime = startTime;
    this.newestWrite = request?.time ?? NEVER;
    this.purgeSeqno = request?.purgeSeqno ?? null;
  }

  get vbucket(): number {
    return this.subscription.vbucket;
  }

  get streamId(): number {
    return this.subscription.streamId;
  }

  /** It is open, or will be again if its Close Stream is refused. */
  get mayGoOn(): boolean {
    return (this.phase === "open" || this.phase === "closing") && !this.supersededAt;
  }

  /** More may yet come on it. */
  get live(): boolean {
    return this.phase === "open" && !this.supersededAt && !this.connection.closed;
  }

  get lastSeqno(): U64 | null {
    return this.highest === NO_SEQNO ? null : this.highest;
  }

  /** How far it has come, counting from its start if nothing was sent. */
  get reached(): U64 {
    return maxU64(this.position, this.highest);
  }

  /** Every seqno from its start up to this has been sent or passed over. Items in key order count only once all have come. */
  get covered(): U64 {
    if (this.snapshotKnown && this.isInside("oso")) return this.position;
    return this.reached;
  }

  /** The seqno after which the node began it. Null if that is not in view. */
  get start(): U64 | null {
    const { request, firstSnapshotStart: first, highAtStart } = this;
    if (!request || !(request.flags & StreamFlag.from_latest)) return request?.start ?? null;
    // A first marker begins at that seqno or at the next, and the lower guess accuses nobody.
    return first === null ? highAtStart : maxU64(toU64(BigInt(first) - 1n), highAtStart ?? 0);
  }

  /** Its snapshot has to reach its end seqno in view. */
  get mustGoOn(): boolean {
    const { handshake, isReplication } = this.connection;
    const seesAll = handshake.features?.includes("collections") || handshake.syncReplication || isReplication;
    return seesAll || !this.snapshot?.ranged || this.itemsInSnapshot === 0;
  }

  /** What is left of its snapshot may be seqnos that it is not to see. */
  get tailMayBeHidden(): boolean {
    return !this.mustGoOn && BigInt(this.snapshot?.end ?? 0) - BigInt(this.reached) < HIDDEN_TAIL;
  }

  get milestone(): Milestone {
    return { seqno: this.covered, time: this.lastTime, charged: this.charged };
  }

  /** The seqno up to which what it sent is known to have reached the consumer. */
  get arrived(): U64 | null {
    return this.lastSeqno === null ? null : this.receipts.arrived(this.connection, this.milestone);
  }

  get itemsInSnapshot(): number {
    return this.items - (this.snapshot?.itemsBefore ?? 0);
  }

  /** The current snapshot has not reached its end. */
  get midSnapshot(): boolean {
    const { snapshot } = this;
    return (
      snapshot !== null &&
      (snapshot.ranged ? this.highest < snapshot.end && this.position < snapshot.end : !snapshot.closed)
    );
  }

  get inDiskSnapshot(): boolean {
    return this.snapshot !== null && (this.snapshot.kind === "oso" || (this.snapshot.flags & MarkerFlag.disk) !== 0);
  }

  /** Inside an OSO or draft snapshot. */
  isInside(kind: SnapshotKind): boolean {
    return this.snapshot?.kind === kind && !this.snapshot.closed;
  }

  /** What the seqnos after a marker must exceed. History replays those that an OSO scan before it has covered. */
  positionFor(markerFlags: number): U64 {
    const replays = markerFlags & MarkerFlag.history && this.snapshot?.kind === "oso" && this.snapshotKnown;
    return replays ? (this.request?.start ?? 0) : this.position;
  }

  /** `charged` is the connection's total, with this item. */
  countItem(seqno: U64, bytes: number, charged: number, time: number): void {
    if (seqno > this.highest) this.highest = seqno;
    this.items++;
    this.bytes += bytes;
    this.lastItemBytes = bytes;
    this.charged = charged;
    this.lastTime = time;
  }

  forgetHistory(): void {
    this.historyKnown = this.snapshotKnown = false;
    // The opaque may by now belong to a new stream that starts further back.
    this.position = 0;
    this.connection.prepares.open -= this.prepares?.size ?? 0;
    this.prepares = this.owed = this.unacknowledged = null;
  }
}

export interface RefusalMark extends StreamRefusal {
  kind: "rollback" | "refused";
}

/** Something that happened to a vBucket outside any snapshot, for its timeline. */
export type SubscriptionMark = RefusalMark | { kind: "fault"; time: number; frame: number; text: string };

const MARKS_KEPT = 256;
/** A log can hold weeks of rollbacks of every vBucket. */
const LOGGED_MARKS_KEPT = 8;

export class Subscription {
  streams: Stream[] = [];
  readonly marks: SubscriptionMark[] = [];
  lastRequest: StreamRequest | null = null;
  /** Why the latest request failed, until one succeeds. */
  refusal: RefusalMark | null = null;

  constructor(
    readonly key: number,
    /** Counts up in the order in which subscriptions begin. */
    readonly serial: number,
    /** The latest connection that carried it. */
    public connection: Connection,
    readonly vbucket: number,
    readonly streamId: number,
  ) {}

  get latest(): Stream | undefined {
    return this.streams.at(-1);
  }

  /** How many of its streams began before a frame. */
  streamsBefore(frame: number): number {
    return firstIndex(this.streams.length, (index) => (this.streams[index]?.startFrame ?? 0) >= frame);
  }

  /** When it was last asked for, or came into view. */
  get lastAsked(): number {
    return Math.max(this.lastRequest?.time ?? NEVER, this.latest?.startTime ?? NEVER);
  }

  addMark(mark: SubscriptionMark): void {
    const most = this.connection.seenIn.longLived ? LOGGED_MARKS_KEPT : MARKS_KEPT;
    if (this.marks.push(mark) > most) this.marks.shift();
  }
}
