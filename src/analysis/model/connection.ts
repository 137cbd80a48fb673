// What is known about one TCP connection.

import { Op } from "../../../dissectors/codes.ts";
import type { Dialect, Message } from "../../../dissectors/schema.ts";
import { MAX_JOURNAL_ENTRIES } from "../../base/limits.ts";
import { isCouchbasePort, isLoopback, isTlsPort, splitAddress } from "../../wire/address.ts";
import {
  type CloseEvent,
  type Mark,
  NEVER,
  type OpenEvent,
  type Outage,
  otherSide,
  type PathEvent,
  type PathState,
  type Side,
} from "../../wire/events.ts";
import { type Shows, type Source, sourceOf } from "../../wire/sources.ts";
import type { TlsProblem } from "../../wire/tls-problems.ts";
import type { Consumer } from "./consumer.ts";
import { Coverage } from "./coverage.ts";
import type { Party } from "./facts.ts";
import { FlowLedger } from "./flow-ledger.ts";
import { Handshake } from "./handshake.ts";
import { Journal } from "./journal.ts";
import { labelOf, type ReplicationName } from "./names.ts";
import { Noops } from "./noops.ts";
import type { Pace } from "./pace.ts";
import { type PendingRequest, PendingRequests } from "./pending-requests.ts";
import { Polls } from "./polls.ts";
import type { RefusedMessage } from "./refusal.ts";
import { Spread } from "./spread.ts";
import type { Stream, Subscription } from "./stream.ts";
import { StreamTable } from "./stream-table.ts";
import { HeardStatements } from "./testimony.ts";
import type { TrafficSeries } from "./traffic-series.ts";
import type { Wait } from "./wait.ts";

/** A lone gap well under a second is taken for a noop that was held up, not for the interval. */
const SHORTEST_NOOP_GAP = 0.9e6;

/** One end's latest frame, and its totals. */
export class Endpoint {
  frames = 0;
  bytes = 0;
  firstFrame = 0;
  lastFrame = 0;
  lastFrameTime = NEVER;
  firstByteTime = Number.POSITIVE_INFINITY;
  /** Later than the last frame while a long one is arriving. */
  lastByteTime = NEVER;
  /** What TCP last showed of the bytes that it sends, and when they were last stopped. */
  path: PathEvent | null = null;
  pathStopped = NEVER;
  /** What still worked each time that they did not get through, by when that began; the latest few. */
  readonly outages = new Map<number, Outage>();
  /** The segment that it retransmitted for longest while the other end was out of view. */
  unanswered: Mark<"resent"> | null = null;
  /** Its requests that await a reply. */
  readonly pending = new PendingRequests<PendingRequest>();
  lastMessage: Message | undefined = undefined;
  lastWasResponse = false;

  get lastFrameName(): string {
    return `${this.lastMessage?.name ?? "unknown"}${this.lastWasResponse ? " reply" : ""}`;
  }
}

const DEFAULT_NOOP_INTERVAL = 20e6;

/** On loopback, each port is taken for a node of its own, as in a cluster run on one machine. */
export function nodeAt(address: string): string {
  const { host, port } = splitAddress(address);
  return isCouchbasePort(port) && !isLoopback(host) ? host : address;
}

export class Connection {
  readonly id: number;
  readonly seenIn: Source;
  /** The client's host. */
  readonly host: string;
  /** The TCP server, by one name for all of its data ports. */
  readonly node: string;
  /** The consumer that it serves, once it is known to carry DCP. */
  owner: Consumer | null = null;
  /** The id of the consumer's first connection to this node, whose subscriptions a reconnection continues. */
  lineage: number;
  readonly fromClient = new Endpoint();
  readonly fromServer = new Endpoint();
  readonly coverage = new Coverage();
  dialect: Dialect | null = null;

  producer: Side | null = null;
  /** The other leg of the same replication. */
  peer: Connection | null = null;
  name: string | null = null;
  /** The nodes that a replication's name gives. */
  route: ReplicationName | null = null;
  bucket: string | null = null;
  readonly handshake = new Handshake();
  /** A stream request has been refused or rolled back on it. */
  streamRefused = false;
  /** For each opcode of a stream's messages, a bit for each datatype that it was sent with. */
  readonly datatypesSent = new Uint8Array(Op.cache_transfer_end + 1);
  readonly refusedMessages = new Map<string, RefusedMessage>();

  readonly flow = new FlowLedger();
  readonly noops = new Noops();
  readonly polls = new Polls();
  readonly journal = new Journal(MAX_JOURNAL_ENTRIES);
  readonly testimony = new HeardStatements();
  /** How many lines of a node's log told of it. */
  loggedLines = 0;
  /** From its first stream on. */
  pace: Pace | null = null;
  series: TrafficSeries | null = null;
  readonly prepares = { open: 0, commitLatency: new Spread() };
  /** The faults that the proxy injected on it; the latest few. */
  readonly faults: Mark<"fault">[] = [];

  readonly streams = new StreamTable();
  /** Those for which it is the latest connection. */
  readonly subscriptions = new Set<Subscription>();

  /** The first FIN or reset. */
  closed: CloseEvent | null = null;
  /** How long both ends had been quiet by then, and the name of the last frame. */
  beforeClose = { quiet: 0, lastFrame: "" };
  /** The latest spell in which neither end sent a byte, and the length of the longest. */
  readonly lull = { length: 0, until: NEVER, longest: 0 };
  /** Set if neither end sent the reset that closed it. */
  forgedReset: Mark<"forged-reset"> | null = null;
  /** What was still owed at that moment, however briefly. */
  waitsAtClose: Wait[] = [];
  over = false;

  constructor(readonly open: OpenEvent) {
    this.id = this.lineage = open.connection;
    this.seenIn = sourceOf(open);
    this.host = this.shows.addresses ? splitAddress(open.client).host : open.client;
    this.node = open.log?.node?.host ?? (this.shows.addresses ? nodeAt(open.server) : open.server);
  }

  get shows(): Shows {
    return this.seenIn.shows;
  }

  get frames(): number {
    return this.fromClient.frames + this.fromServer.frames;
  }

  /** Its streams that have not ended, whether or not it has closed. */
  get openStreams(): Stream[] {
    return this.streams.open;
  }

  get label(): string {
    return this.name === null ? `connection ${this.id}` : `"${labelOf(this.name)}"`;
  }

  get encrypted(): boolean {
    if (this.frames > 0) return false;
    // A capture that starts late may never show the start of a record.
    const likely =
      this.open.midstream && this.coverage.unparsedBytes > 0 && isTlsPort(splitAddress(this.open.server).port);
    return this.coverage.foreign === null ? likely : this.coverage.foreign === "TLS";
  }

  /** Why TLS hides some or all of it. */
  get tlsProblem(): TlsProblem | null {
    const unexplained = this.open.midstream ? "handshake-unseen" : "no-key-log";
    return this.coverage.tlsProblem ?? (this.encrypted ? unexplained : null);
  }

  get consumer(): Side | null {
    return this.producer && otherSide(this.producer);
  }

  /** Silence from one end means something only if that end can be heard, and already could at the time in question. */
  hears(side: Side, since = Number.POSITIVE_INFINITY): boolean {
    const { frames, firstByteTime } = this.endpoint(side);
    if (this.open.proxy !== null || !this.shows.frames || (this.shows.bothDirections && !this.open.midstream))
      return true;
    const acknowledges = this.endpoint(otherSide(side)).path !== null;
    return this.open.midstream && since < Number.POSITIVE_INFINITY
      ? frames > 0 && firstByteTime <= since
      : frames > 0 || acknowledges;
  }
  get heardBoth(): boolean {
    return this.fromClient.frames > 0 && this.fromServer.frames > 0;
  }

  /** Everything since Open has been seen, so what was not seen did not happen. */
  get wholeSession(): boolean {
    return this.coverage.intact && this.seenFromStart && this.heardBoth;
  }

  get seenFromStart(): boolean {
    return !this.open.midstream || (this.handshake.openFlags !== null && !this.coverage.handshakeCarried);
  }

  /** Null where there is no window, or too little was seen to know. */
  get outstandingBytes(): number | null {
    return this.flow.window && this.wholeSession && this.shows.data ? this.flow.outstanding : null;
  }

  /** The consumer is a data node, which keeps its own checkpoints. */
  get isReplication(): boolean {
    return this.producer === "client" || this.peer !== null || this.name?.startsWith("replication:") === true;
  }

  /** The leg on which the producing node is the TCP server, if that is in view. */
  get producerLeg(): Connection {
    return this.producer === "client" && this.peer ? this.peer : this;
  }

  /** What TCP shows of the producer's bytes. */
  get feedPath(): PathState {
    return (this.producer === "server" ? this.fromServer : this.fromClient).path?.state ?? "clear";
  }

  /** It closed, and who closed it is known: the other end's close would have been seen. */
  get hungUp(): boolean {
    const { closed } = this;
    return closed !== null && closed.how !== "unseen" && closed.how !== "removed" && this.hears(otherSide(closed.from));
  }

  sharesNodeWith(other: Connection): boolean {
    return this.node === other.node && this.producer === other.producer;
  }

  mayShareBucketWith({ bucket }: Connection): boolean {
    return this.bucket === null || bucket === null || this.bucket === bucket;
  }

  /** Who speaks from an end. In a replication the client only passes on what the other node says. */
  party(side: Side): Party {
    if (!this.isReplication) return side === "client" ? "client" : "node";
    return side === this.producer ? "source" : "destination";
  }

  endpoint(side: Side): Endpoint {
    return side === "client" ? this.fromClient : this.fromServer;
  }

  /** With HELLO out of view, any feature may have been granted. */
  hasFeature(feature: string): boolean {
    return this.handshake.features?.includes(feature) ?? (this.open.midstream || !this.shows.handshake);
  }

  /** How often the producer shows that it is alive; null if it does not, or that is not known. */
  get noopInterval(): { micros: number; inferred: boolean } | null {
    const seen = Math.max(0, ...this.noops.gaps);
    if (this.handshake.enabled("enable_noop")) {
      const asked = Number(this.handshake.controls.get("set_noop_interval")) * 1e6;
      if (asked > 0) return { micros: asked, inferred: false };
      if (this.wholeSession) return { micros: Math.max(seen, DEFAULT_NOOP_INTERVAL), inferred: false };
    }
    // No noop is sent early, but one that was held up shortens the gap after it.
    const believable = this.noops.gaps.length > 1 || seen > SHORTEST_NOOP_GAP;
    return believable && this.handshake.controls.get("enable_noop") !== "false"
      ? { micros: seen, inferred: true }
      : null;
  }

  /** The last moment at which it could have spoken. */
  until(now: number): number {
    return this.closed?.time ?? Math.min(now, this.coverage.viewEnds);
  }
}
