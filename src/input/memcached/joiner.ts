// Sorts the files of the data service's log by node, and reads once what two of them share.
import type { EventSink } from "../../wire/events.ts";
import type { NextId } from "../format-reader.ts";
import { RecentRecords } from "../recent-records.ts";
import { LoggedNode } from "./data-node.ts";
import type { NodeLogEntry } from "./reader.ts";

export class NodeLogJoiner {
  private readonly nodes: LoggedNode[] = [];
  /** Of the inputs that are being read. */
  private readonly byInput = new Map<number, LoggedNode>();
  private readonly recent = new RecentRecords();

  constructor(
    private readonly emit: EventSink,
    private readonly nextId: NextId,
  ) {}

  push(entry: NodeLogEntry, input: number): void {
    const { time, id, about, vbucket } = entry;
    const last = about === "last-line";
    const origin = last ? input : this.recent.firstInputOf(`${time} ${id} ${about} ${vbucket}`, input);
    const node = this.byInput.get(input) ?? this.byInput.get(origin) ?? this.nodeFor(entry);
    if (!this.byInput.has(input)) node.resume(time);
    this.byInput.set(input, node);
    if (last) this.byInput.delete(input);
    if (last && !this.isBeingRead(node)) node.pause(time);
    else if (!last && origin === input) node.push(entry, input);
  }

  private isBeingRead(node: LoggedNode): boolean {
    return [...this.byInput.values()].includes(node);
  }

  /** A file goes on from an earlier one of its host. Where either names none, it must follow it in time. */
  private nodeFor({ node: host, time }: NodeLogEntry): LoggedNode {
    const idle = this.nodes.filter((node) => !this.isBeingRead(node)).sort((a, b) => b.pausedAt - a.pausedAt);
    const earlier =
      idle.find((node) => host !== "" && node.host === host) ??
      idle.find((node) => (host === "" || node.host === "") && node.goesOnAt(time));
    const node = earlier ?? new LoggedNode(this.nodes.length + 1, this.emit, this.nextId);
    if (!earlier) this.nodes.push(node);
    node.host ||= host;
    return node;
  }
}
