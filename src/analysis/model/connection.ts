// What is known about one TCP connection.
import { Datatype, Op } from "../../../dissectors/codes.ts";
import type { Dialect, Message } from "../../../dissectors/schema.ts";
import { isCouchbasePort, isTlsPort, splitAddress } from "../../wire/address.ts";
import {
  type CloseEvent,
  type MarkEvent,
  NEVER,
  type OpenEvent,
  otherSide,
  type PathEvent,
  type PathState,
  type Side,
} from "../../wire/events.ts";
import type { ForeignProtocol } from "../../wire/foreign.ts";
import type { TlsProblem } from "../../wire/tls-problems.ts";
import type { Consumer } from "./consumer.ts";
import { Coverage } from "./coverage.ts";
import { FlowLedger } from "./flow-ledger.ts";
import { labelOf, type ReplicationName } from "./names.ts";
import type { Pace } from "./pace.ts";
import { type PendingRequest, PendingRequests } from "./pending-requests.ts";
import type { Refusal, RefusedMessage } from "./refusal.ts";
import { Spread } from "./spread.ts";
import type { Stream, Subscription } from "./stream.ts";
import type { TrafficSeries } from "./traffic-series.ts";
import type { Wait } from "./wait.ts";

/** Tells apart the streams of one connection. */
export const streamKey = (vbucket: number, streamId: number): number => streamId * 0x10000 + vbucket;

/** One end's latest frame, and its totals. */
export class Endpoint {
  frames = 0;
  bytes = 0;
  lastFrame = 0;
  lastFrameTime = NEVER;
  firstByteTime = Number.POSITIVE_INFINITY;
  /** Later than the last frame while a long one is arriving. */
  lastByteTime = NEVER;
  /** What TCP last showed of the bytes that it sends, and when they were last stopped. */
  path: PathEvent | null = null;
  pathStopped = NEVER;
  /** Its requests that await a reply. */
  readonly pending = new PendingRequests<PendingRequest>();
  lastMessage: Message | undefined = undefined;
  lastWasResponse = false;
}

const DEFAULT_NOOP_INTERVAL = 20e6;

/** On loopback, each port is taken for a node of its own, as in a cluster run on one machine. */
function nodeAt(address: string): string {
  const { host, port } = splitAddress(address);
  return isCouchbasePort(port) && !/^(127\.|::1$|localhost$)/.test(host) ? host : address;
}

export class Connection {
  readonly id: number;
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
  foreign: ForeignProtocol | null = null;
  unparsedBytes = 0;
  /** No bytes have been lost since it came into view. */
  intact = true;
  lastLoss = NEVER;
  dialect: Dialect | null = null;

  producer: Side | null = null;
  /** The other leg of the same replication. */
  peer: Connection | null = null;
  name: string | null = null;
  /** The nodes that a replication's name gives. */
  route: ReplicationName | null = null;
  agent: string | null = null;
  bucket: string | null = null;
  openFlags: number | null = null;
  /** When Open was sent. */
  openTime = NEVER;
  createdBucket = false;
  refusedLogin: Refusal | null = null;
  /** The latest step of the handshake that was refused, and what it asked for. */
  refusedStep: (Refusal & { subject: string }) | null = null;
  /** A stream request has been refused or rolled back on it. */
  streamRefused = false;
  /** For each opcode of a stream's messages, a bit for each datatype that it was sent with. */
  readonly datatypesSent = new Uint8Array(Op.cache_transfer_end + 1);
  readonly refusedMessages = new Map<string, RefusedMessage>();
  /** The names granted by the latest HELLO. */
  features: string[] | null = null;
  /** The datatype bits that HELLO and Open allow in an item. */
  agreedDatatypes: number = Datatype.json;
  /** The settings that the producer accepted. */
  readonly controls = new Map<string, string>();

  readonly flow = new FlowLedger();
  /** The unanswered noop. It binds only if the consumer had been heard by then: otherwise its reply may just be out of view. */
  noop: { time: number; frame: number; opaque: number; binding: boolean } | null = null;
  /** When noops were agreed, or one was last answered. */
  noopActivity = NEVER;
  lastNoopTime = NEVER;
  /** The times between the last three noops. */
  noopGaps: number[] = [];
  /** From its first stream on. */
  pace: Pace | null = null;
  series: TrafficSeries | null = null;
  readonly noopRoundTrips = new Spread();
  readonly commitLatency = new Spread();
  openPrepares = 0;
  /** The faults that the proxy injected on it; the latest few. */
  readonly faults: MarkEvent[] = [];

  readonly streams = new Set<Stream>();
  /** Those for which it is the latest connection. */
  readonly subscriptions = new Set<Subscription>();
  /** The newest stream of each vBucket, and of each pair of vBucket and stream ID. */
  private readonly plainStreams: (Stream | undefined)[] = [];
  private readonly streamsWithIds = new Map<number, Stream>();
  /** Responses name no vBucket, so the streams that get them are found by opaque. */
  readonly streamsByOpaque = new Map<number, Stream>();
  readonly takeoverStreams = new Map<number, Stream>();

  /** The first FIN or reset. */
  closed: CloseEvent | null = null;
  /** What was still owed at that moment, however briefly. */
  waitsAtClose: Wait[] = [];
  over = false;
  /** Its node's log stops here, though other inputs may go on. */
  viewEnds = Number.POSITIVE_INFINITY;

  constructor(readonly open: OpenEvent) {
    this.id = this.lineage = open.connection;
    this.host = open.log ? open.client : splitAddress(open.client).host;
    this.node = open.log ? open.server : nodeAt(open.server);
  }

  /** It comes from a log. Items, markers, noops and acks are out of view, so nothing follows from their absence. */
  get controlOnly(): boolean {
    return this.open.log !== undefined;
  }

  /** A count of what a log does not show is unknown. */
  ifShown(count: number): number | null {
    return this.controlOnly ? null : count;
  }

  get frames(): number {
    return this.fromClient.frames + this.fromServer.frames;
  }

  /** Its streams that have not ended, whether or not it has closed. */
  get openStreams(): Stream[] {
    return [...this.streams].filter((stream) => stream.phase === "open" && !stream.supersededAt);
  }

  get label(): string {
    return this.name === null ? `connection ${this.id}` : `"${labelOf(this.name)}"`;
  }

  get encrypted(): boolean {
    if (this.frames > 0) return false;
    // A capture that starts late may never show the start of a record.
    const likely = this.open.midstream && this.unparsedBytes > 0 && isTlsPort(splitAddress(this.open.server).port);
    return this.foreign === null ? likely : this.foreign === "TLS";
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
    if (this.open.proxy !== null || (this.controlOnly && !this.open.midstream)) return true;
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
    return this.intact && (this.openFlags !== null || !this.open.midstream) && this.heardBoth;
  }

  /** Null where there is no window, or too little was seen to know. */
  get outstandingBytes(): number | null {
    return this.flow.window && this.wholeSession && !this.controlOnly ? this.flow.outstanding : null;
  }

  /** The consumer acknowledges prepares. */
  get syncReplication(): boolean {
    return this.enabled("enable_sync_writes") && this.controls.has("consumer_name");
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
    return this.closed !== null && this.closed.how !== "unseen" && this.hears(otherSide(this.closed.from));
  }

  sharesNodeWith(other: Connection): boolean {
    return this.node === other.node && this.producer === other.producer;
  }

  mayShareBucketWith({ bucket }: Connection): boolean {
    return this.bucket === null || bucket === null || this.bucket === bucket;
  }

  endpoint(side: Side): Endpoint {
    return side === "client" ? this.fromClient : this.fromServer;
  }

  /** With HELLO out of view, any feature may have been granted. */
  hasFeature(feature: string): boolean {
    return this.features?.includes(feature) ?? (this.open.midstream || this.controlOnly);
  }

  enabled(control: string): boolean {
    return this.controls.get(control)?.startsWith("true") === true;
  }

  /** How often the producer shows that it is alive; null if it does not, or that is not known. */
  get noopInterval(): { micros: number; inferred: boolean } | null {
    const seen = Math.max(0, ...this.noopGaps);
    if (this.enabled("enable_noop")) {
      const asked = Number(this.controls.get("set_noop_interval")) * 1e6;
      if (asked > 0) return { micros: asked, inferred: false };
      if (this.wholeSession) return { micros: Math.max(seen, DEFAULT_NOOP_INTERVAL), inferred: false };
    }
    // No noop is sent early, but one that was held up shortens the gap after it.
    const believable = this.noopGaps.length > 1 || seen > 0.9e6;
    return believable && this.controls.get("enable_noop") !== "false" ? { micros: seen, inferred: true } : null;
  }

  /** The last moment at which it could have spoken. */
  until(now: number): number {
    return this.closed?.time ?? Math.min(now, this.viewEnds);
  }

  newestStream(vbucket: number, streamId: number): Stream | undefined {
    return streamId === 0 ? this.plainStreams[vbucket] : this.streamsWithIds.get(streamKey(vbucket, streamId));
  }

  addStream(stream: Stream): void {
    this.streams.add(stream);
    this.streamsByOpaque.set(stream.opaque, stream);
    // Growing it in order keeps the array dense, and so fast.
    while (stream.streamId === 0 && this.plainStreams.length <= stream.vbucket) this.plainStreams.push(undefined);
    if (stream.streamId === 0) this.plainStreams[stream.vbucket] = stream;
    else this.streamsWithIds.set(streamKey(stream.vbucket, stream.streamId), stream);
  }
}
