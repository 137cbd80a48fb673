// One node's log entries as wire events. The manager logs each frame once, as it takes it from the source or from
// the destination, so a replication is one connection: the source is its client, and the destination its server.
import { Op } from "../../../dissectors/codes.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { LOG_LIMITS } from "../../base/limits.ts";
import { type CloseEvent, type EventSink, mark, type Side } from "../../wire/events.ts";
import type { Leg, LogEntry } from "./entries.ts";

/** One process may still log a frame this long after the other has ended the replication. */
const LAST_WORDS = 100_000;
/** Files further apart than this have one missing between them. */
const NEXT_FILE = 60e6;
const REQUESTS_KEPT = 1024;

const NAME = /^replication:(.+)->.+?:([\w.%-]+)(?:\/\d+)?(?::[\w+/]{27}=|:[0-9a-f]{32,})?(?:\/\d+)?$/i;
const SIDE: Record<Leg, Side> = { producer: "client", consumer: "server" };
const OTHER: Record<Leg, Leg> = { producer: "consumer", consumer: "producer" };
/** The requests that a destination makes. The source makes all others, or the manager on its behalf. */
const CONSUMER_ASKS: number[] = [
  Op.control,
  Op.stream_request,
  Op.get_failover_log,
  Op.get_error_map,
  Op.buffer_ack,
  Op.seqno_acknowledged,
];

interface Replication extends Partial<Record<Leg, string>> {
  id: number;
  name: string | null;
  bucket: string | null;
  lastTime: number;
  /** A crash is all that is known of its end. */
  crashed?: boolean;
  /** Until both pids are known: the latest requests, by which the other's replies are recognised. */
  asked: Set<string>;
}

const exchangeOf = ({ opcode, opaque }: Frame): string => `${opcode}/${opaque}`;
const serialOf = (pid = ""): number => Number(pid.split(".")[1]);

export class NodeLog {
  /** How many of the inputs are in the middle of this node's lines. */
  private reading = 0;
  private endTime = 0;
  private readonly replications = new Set<Replication>();
  private readonly byPid = new Map<string, { replication: Replication; leg: Leg }>();
  private readonly ending = new Map<Replication, Pick<CloseEvent, "time" | "from" | "how">>();

  constructor(
    private readonly node: string,
    private readonly emit: EventSink,
    private readonly nextId: () => number,
  ) {}

  /** Closes the replications that had ended a while before `time`. */
  advanceTo(time: number): void {
    for (const [replication, end] of this.ending) if (time - end.time > LAST_WORDS) this.close(replication);
  }

  push(entry: LogEntry): void {
    const { time, pid } = entry;
    const known = this.byPid.get(pid);
    switch (entry.kind) {
      case "begin":
        if (this.reading++ > 0) break;
        if (Math.abs(time - this.endTime) > NEXT_FILE) this.closeAll();
        for (const replication of this.replications) this.remark(replication, time, "log-resumes");
        break;
      case "end":
        this.endTime = time;
        if (--this.reading > 0) break;
        for (const replication of this.replications) this.remark(replication, time, "log-ends");
        this.emit(mark(time, "log-ends"));
        break;
      case "restart":
        this.closeAll();
        break;
      case "dropped":
        for (const replication of this.replications) this.gap(replication, time);
        break;
      case "frame-lost":
        // A pid that is not known yet may belong to any replication that lacks one.
        for (const each of known ? [known.replication] : this.halves()) this.gap(each, time);
        break;
      case "frame":
        this.frame(pid, time, entry.bytes);
        break;
      case "open":
        this.open(pid, time, entry.leg, entry.name);
        break;
      case "pair": {
        const replication = (this.byPid.get(entry.consumer) ?? this.byPid.get(entry.producer))?.replication;
        const both = replication ?? this.start(time, null);
        for (const leg of ["consumer", "producer"] as const) this.join(both, leg, entry[leg]);
        break;
      }
      case "add-stream":
      case "close-stream": {
        const fresh = !known && entry.kind === "add-stream";
        const owner = fresh ? this.join(this.start(time, null), "consumer", pid) : known;
        if (owner?.leg === "consumer") this.remark(owner.replication, time, entry.kind, entry.vbucket);
        break;
      }
      case "socket-closed":
        if (!known) break;
        // A process may crash by writing to its partner's dead socket, before the partner has logged the close.
        if (known.replication.crashed) this.ending.delete(known.replication);
        known.replication.crashed = false;
        this.end(known.replication, time, "logged", SIDE[known.leg]);
        break;
      case "crashed":
        if (!known || this.ending.has(known.replication)) break;
        known.replication.crashed = true;
        this.end(known.replication, time, "stopped");
        break;
      case "stopped":
        if (known) this.end(known.replication, time, "stopped");
        break;
      case "nuke":
        for (const each of this.replications) {
          if (each.bucket === entry.bucket) this.end(each, time, entry.any ? "stopped" : "unseen");
          else if (each.bucket === null && entry.any) this.end(each, time, "unseen");
        }
    }
  }

  private halves(): Replication[] {
    return [...this.replications].filter(({ producer, consumer }) => !producer || !consumer);
  }

  private open(pid: string, time: number, leg: Leg, name: string): void {
    // After a restart, pids are given out again.
    const earlier = this.byPid.get(pid)?.replication;
    if (earlier) this.close(earlier);
    let namesake = [...this.replications].find((each) => each.name === name);
    if (namesake && (namesake[leg] || this.ending.has(namesake))) {
      this.close(namesake);
      namesake = undefined;
    }
    this.join(namesake ?? this.start(time, name), leg, pid);
  }

  private frame(pid: string, time: number, bytes: Buffer): void {
    const frame = Frame.of(bytes);
    let owner = this.byPid.get(pid);
    const leg = owner?.leg ?? (CONSUMER_ASKS.includes(frame.opcode) === frame.isResponse ? "producer" : "consumer");
    // Both processes are sent Close Stream, so its reply does not tell which this is.
    if (!owner && frame.opcode === Op.close_stream) return;
    if (frame.isResponse && !owner?.replication[OTHER[leg]]) {
      const asker = this.askerOf(frame, pid, leg);
      if (asker) owner = this.join(asker, leg, pid);
    }
    const { replication } = owner ?? this.join(this.start(time, null), leg, pid);
    const { asked } = replication;
    if (!frame.isResponse && !replication[OTHER[leg]]) asked.add(exchangeOf(frame));
    if (asked.size > REQUESTS_KEPT) asked.delete(asked.values().next().value ?? "");
    replication.lastTime = Math.max(replication.lastTime, time);
    this.emit({ type: "data", time, connection: replication.id, from: SIDE[leg], bytes });
  }

  /** Opaques repeat between replications. The two processes of one are started together, so their pids are close. */
  private askerOf(reply: Frame, pid: string, leg: Leg): Replication | undefined {
    const distance = (each: Replication): number => Math.abs(serialOf(each[OTHER[leg]]) - serialOf(pid));
    return this.halves()
      .filter((each) => !each[leg] && each.asked.has(exchangeOf(reply)))
      .sort((a, b) => distance(a) - distance(b))[0];
  }

  private start(time: number, name: string | null): Replication {
    const [oldest] = this.replications;
    if (oldest && this.replications.size >= LOG_LIMITS.replications) {
      const text = `The log of ${this.node} has over ${LOG_LIMITS.replications} replications open, so dcpscope stopped following the oldest.`;
      this.emit(mark(time, "limit-reached", text));
      this.close(oldest);
    }
    const [, source = "unknown source", bucket = null] = NAME.exec(name ?? "") ?? [];
    const replication = { id: this.nextId(), name, bucket, lastTime: time, asked: new Set<string>() };
    this.replications.add(replication);
    const ends = { client: source, server: this.node, midstream: name === null, proxy: null };
    this.emit({ type: "open", time, connection: replication.id, ...ends, log: { name, bucket } });
    return replication;
  }

  private join(replication: Replication, leg: Leg, pid: string): { replication: Replication; leg: Leg } {
    const earlier = this.byPid.get(pid)?.replication;
    if (earlier && earlier !== replication) this.close(earlier);
    const owner = { replication, leg };
    if (!this.replications.has(replication)) return owner;
    this.byPid.delete(replication[leg] ?? "");
    replication[leg] = pid;
    if (replication[OTHER[leg]]) replication.asked.clear();
    this.byPid.set(pid, owner);
    return owner;
  }

  private remark(
    replication: Replication,
    time: number,
    kind: "add-stream" | "close-stream" | "log-ends" | "log-resumes",
    vbucket: number | null = null,
  ): void {
    replication.lastTime = Math.max(replication.lastTime, time);
    this.emit({ ...mark(time, kind), connection: replication.id, vbucket });
  }

  private gap({ id }: Replication, time: number): void {
    this.emit({ type: "gap", time, connection: id, from: "client", length: null, cause: "log" });
  }

  /** The first word of an end says why; the rest follow from it. */
  private end(replication: Replication, time: number, how: CloseEvent["how"], from: Side = "client"): void {
    if (!this.ending.has(replication)) this.ending.set(replication, { time, from, how });
  }

  private closeAll(): void {
    for (const replication of this.replications) this.close(replication);
  }

  private close(replication: Replication): void {
    const { id, lastTime, producer = "", consumer = "" } = replication;
    const { time = lastTime, from = "client", how = "unseen" } = this.ending.get(replication) ?? {};
    this.emit({ type: "close", time: Math.max(time, lastTime), connection: id, from, how });
    this.replications.delete(replication);
    this.ending.delete(replication);
    for (const pid of [producer, consumer]) this.byPid.delete(pid);
  }
}
