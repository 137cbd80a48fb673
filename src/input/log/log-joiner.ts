// The entries of any number of log files, of any number of nodes, as one series of wire events.

import { LOG_LIMITS } from "../../base/limits.ts";
import { type EventSink, mark } from "../../wire/events.ts";
import { RecentRecords } from "../recent-records.ts";
import type { LogEntry } from "./entries.ts";
import { NodeLog } from "./node-log.ts";

export class LogJoiner {
  private readonly nodes = new Map<string, NodeLog>();
  private readonly recent = new RecentRecords();

  constructor(
    private readonly emit: EventSink,
    private readonly nextId: () => number,
  ) {}

  push(entry: LogEntry, input: number): void {
    if (this.isCopy(entry, input)) return;
    for (const node of this.nodes.values()) node.advanceTo(entry.time);
    if (!this.nodes.has(entry.node) && this.nodes.size < LOG_LIMITS.nodes)
      this.nodes.set(entry.node, new NodeLog(entry.node, this.emit, this.nextId));
    const node = this.nodes.get(entry.node);
    if (node) node.push(entry);
    else if (entry.kind === "begin")
      this.emit(
        mark(entry.time, "limit-reached", `The logs name over ${LOG_LIMITS.nodes} nodes; the rest are not read.`),
      );
  }

  finish(): void {
    for (const node of this.nodes.values()) node.advanceTo(Number.POSITIVE_INFINITY);
  }

  private isCopy(entry: LogEntry, input: number): boolean {
    const { kind, node, pid, time } = entry;
    if (kind === "begin" || kind === "end") return false;
    const detail = entry.kind === "frame" ? entry.bytes.toString("latin1", 0, 16) : "vbucket" in entry && entry.vbucket;
    const key = `${time} ${node} ${pid} ${kind} ${detail}`;
    return this.recent.firstInputOf(key, input) !== input;
  }
}
