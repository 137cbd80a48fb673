// One data node's log entries as wire events: its DCP connections, and what it says of each.
import { StreamFlag } from "../../../dissectors/codes.ts";
import { LOG_LIMITS } from "../../base/limits.ts";
import { formatAddress, isLoopback, splitAddress } from "../../wire/address.ts";
import { type CloseEvent, type EventSink, mark } from "../../wire/events.ts";
import { type NodeStatement, UNKNOWN_NODE } from "../../wire/node-statements.ts";
import type { NextId } from "../format-reader.ts";
import type { NodeLogEntry } from "./reader.ts";

/** Files further apart than this may have one missing between them. Only their lines about DCP are timed. */
const NEXT_FILE = 600e6;
/** A backfill fails this soon after the read that failed. */
const READ_TO_FAILURE = 1e6;
/** The node goes on speaking of a connection until it has destroyed it. */
const LAST_WORDS = 60e6;

interface Known {
  connection: number;
  id: string | null;
  dcp: NonNullable<NodeLogEntry["dcp"]>;
  removedAt: number | null;
}

const keyOf = ({ id, dcp }: Pick<Known, "id" | "dcp">): string => `${id} ${dcp.produces} ${dcp.name}`;

export class LoggedNode {
  host = "";
  pausedAt = Number.POSITIVE_INFINITY;
  private lastTime = 0;
  private readonly open = new Map<string, Known>();
  private readonly removed = new Map<string, Known>();
  /** The line about Open has no name, so it waits here for the next line of its number. */
  private readonly unnamed = new Map<string, NodeLogEntry>();
  /** The line about a vBucket's state has no connection, so this holds that of its latest takeover. */
  private readonly movers = new Map<string, Known>();
  private storageError: NodeLogEntry | null = null;

  constructor(
    private readonly serial: number,
    private readonly emit: EventSink,
    private readonly nextId: NextId,
  ) {}

  private get name(): string {
    return this.host || (this.serial > 1 ? `${UNKNOWN_NODE}-${this.serial}` : UNKNOWN_NODE);
  }

  goesOnAt(time: number): boolean {
    return Math.abs(time - this.pausedAt) <= NEXT_FILE;
  }

  pause(time: number): void {
    this.pausedAt = this.lastTime = time;
    for (const { connection } of this.open.values()) this.emit({ ...mark(time, "log-ends"), connection });
    this.emit(mark(time, "node-said", { node: this.name, about: "last-line", words: "", detail: "", figures: {} }));
  }

  resume(time: number): void {
    if (this.pausedAt === Number.POSITIVE_INFINITY) return;
    if (!this.goesOnAt(time)) this.letGo();
    for (const { connection } of this.open.values()) this.emit({ ...mark(time, "log-resumes"), connection });
    this.pausedAt = Number.POSITIVE_INFINITY;
  }

  push(entry: NodeLogEntry, input: number): void {
    const { about, time, id, dcp } = entry;
    this.lastTime = time;
    if (about === "started") this.letGo();
    if (about === "open") this.opened(entry);
    else if (about === "storage-error") this.noteStorageError(entry);
    else if (dcp) this.onConnection(entry, this.find({ ...entry, dcp }) ?? this.start({ ...entry, dcp }, input));
    else if (about === "state") this.sayOn(this.movers.get(`${entry.bucket} ${entry.vbucket}`), entry, about);
    else if (about === "socket-error") this.sayOn(this.withId(id), entry, about);
    else if (about !== "removed") this.say(null, entry, about);
  }

  private withId(id: string | null): Known | undefined {
    return [...this.open.values()].find((known) => known.id === id);
  }

  private opened(entry: NodeLogEntry): void {
    const earlier = this.withId(entry.id);
    if (earlier) this.close(earlier, "unseen");
    remember(this.unnamed, entry.id ?? "", entry);
  }

  /** Of several lines about one read, the first names the vBucket. */
  private noteStorageError(entry: NodeLogEntry): void {
    if (entry.vbucket !== null || !this.storageErrorFor(entry)) this.storageError = entry;
  }

  private storageErrorFor({ time, bucket, vbucket }: NodeLogEntry): NodeLogEntry | null {
    const error = this.storageError;
    if (!error || time - error.time > READ_TO_FAILURE || (error.bucket ?? bucket) !== bucket) return null;
    return vbucket === null || (error.vbucket ?? vbucket) === vbucket ? error : null;
  }

  private find(entry: NodeLogEntry & Pick<Known, "dcp">): Known | undefined {
    const { id, dcp, about, time } = entry;
    const namesake = (): Known | undefined =>
      [...this.open.values()].find((known) => known.dcp.name === dcp.name && known.dcp.produces === dcp.produces);
    // That line may carry the number of the connection that takes the name.
    if (about === "name-taken") return namesake();
    const key = keyOf(entry);
    const gone = this.removed.get(key);
    const lingers = gone && time - (gone.removedAt ?? 0) < LAST_WORDS;
    // The totals of one connection can follow the Open of the next that has its number.
    if (about === "totals" && gone) return gone;
    const fresh = about === "stream" || this.unnamed.has(id ?? "");
    return this.open.get(key) ?? (id === null ? namesake() : undefined) ?? (lingers && !fresh ? gone : undefined);
  }

  private start(entry: NodeLogEntry & Pick<Known, "dcp">, input: number): Known {
    const { id, dcp, bucket } = entry;
    const [oldest] = this.open.values();
    if (oldest && this.open.size >= LOG_LIMITS.replications) {
      const text = `The log of ${this.name} has over ${LOG_LIMITS.replications} DCP connections open, so dcpscope stopped following the oldest.`;
      this.emit(mark(entry.time, "limit-reached", text));
      this.close(oldest, "unseen");
    }
    const opening = this.unnamed.get(id ?? "");
    this.unnamed.delete(id ?? "");
    const { time, ends } = opening ?? entry;
    const socket = ends && splitAddress(ends.server);
    // Every node has the same loopback address.
    const host = socket && !isLoopback(socket.host) ? socket.host : this.name;
    const known = { connection: this.nextId(input), id, dcp, removedAt: null };
    this.open.set(keyOf(known), known);
    this.emit({
      type: "open",
      time,
      connection: known.connection,
      client: ends?.client ?? "an unknown host",
      server: socket ? formatAddress({ host, port: socket.port }) : host,
      midstream: !opening,
      proxy: null,
      log: { name: dcp.name, bucket, node: { host: this.name, produces: dcp.produces } },
    });
    return known;
  }

  private onConnection(entry: NodeLogEntry, known: Known): void {
    const { about, figures, bucket, vbucket, detail } = entry;
    if (about === "removed") this.close(known, "removed");
    if (about === "removed" || about === "open" || about === "storage-error") return;
    if (about === "stream" && Number(figures.flags) & StreamFlag.takeover)
      remember(this.movers, `${bucket} ${vbucket}`, known);
    if (about === "end" && detail === "backfill_failed" && known.dcp.produces) {
      const error = this.storageErrorFor(entry);
      this.sayOn(known, { ...entry, words: error?.words ?? "" }, error ? "damaged-file" : "backfill-failed");
    }
    this.sayOn(known, entry, about);
    if (about === "totals") this.close(known, "removed");
  }

  private sayOn(known: Known | undefined, entry: NodeLogEntry, about: NodeStatement["about"]): void {
    if (known) this.say(known.connection, entry, about);
  }

  private say(connection: number | null, entry: NodeLogEntry, about: NodeStatement["about"]): void {
    const { time, vbucket, words, detail, figures } = entry;
    this.emit({ ...mark(time, "node-said", { node: this.name, about, words, detail, figures }), connection, vbucket });
  }

  /** The log does not say when or how they ended. */
  private letGo(): void {
    for (const known of this.open.values()) this.close(known, "unseen");
    for (const table of [this.removed, this.unnamed, this.movers]) table.clear();
  }

  private close(known: Known, how: CloseEvent["how"]): void {
    if (known.removedAt !== null) return;
    known.removedAt = this.lastTime;
    this.open.delete(keyOf(known));
    remember(this.removed, keyOf(known), known);
    this.emit({ type: "close", time: this.lastTime, connection: known.connection, from: "server", how });
  }
}

/** Keeps the latest, up to the limit on open connections. */
function remember<Value>(table: Map<string, Value>, key: string, value: Value): void {
  table.delete(key);
  if (table.set(key, value).size > LOG_LIMITS.replications) table.delete(table.keys().next().value ?? "");
}
