// A stream's finished snapshots, packed into one array of numbers: a busy stream has one for every item.

import type { U64 } from "../../../dissectors/integers.ts";
import { firstIndex } from "../../base/search.ts";
import type { SnapshotKind, Stream } from "./stream.ts";

export interface Snapshot {
  kind: SnapshotKind;
  /** Null where the snapshot has no range. */
  start: U64 | null;
  end: U64 | null;
  flags: number;
  time: number;
  lastTime: number;
  frame: number;
  items: number;
  bytes: number;
  complete: boolean;
}

const KINDS: SnapshotKind[] = ["memory", "disk", "oso", "draft"];
const COLUMNS = 7;
/** Flags, kind and completeness share a column with the count of items. */
const TRAITS = 1024;

export function currentSnapshot(stream: Stream): Snapshot | null {
  const { snapshot, lastTime, itemsInSnapshot: items } = stream;
  if (!snapshot) return null;
  const { kind, ranged, flags, time, frame } = snapshot;
  const [start, end] = ranged ? [snapshot.start, snapshot.end] : [null, null];
  return {
    kind,
    start,
    end,
    flags,
    time,
    lastTime,
    frame,
    items,
    bytes: stream.bytes - snapshot.bytesBefore,
    complete: !stream.midSnapshot,
  };
}

export class SnapshotLog {
  /** How many of the oldest have been let go. */
  dropped = 0;
  private rows: number[] = [];
  /** The rare seqnos that a number cannot hold, by frame. */
  private wide: Map<number, [U64, U64]> | null = null;

  get length(): number {
    return this.rows.length / COLUMNS;
  }

  push({ kind, start, end, flags, time, lastTime, frame, items, bytes, complete }: Snapshot): void {
    if (typeof start === "bigint" || typeof end === "bigint") {
      this.wide ??= new Map();
      this.wide.set(frame, [start ?? 0, end ?? 0]);
    }
    const traits = (flags & 0x3f) | (KINDS.indexOf(kind) << 6) | (Number(complete) << 8);
    this.rows.push(time, lastTime, Number(start ?? -1), Number(end ?? -1), frame, bytes, items * TRAITS + traits);
  }

  timeAt(index: number): number {
    return this.rows[index * COLUMNS] ?? 0;
  }

  at(index: number): Snapshot {
    const [time = 0, lastTime = 0, first = -1, last = -1, frame = 0, bytes = 0, packed = 0] = this.rows.slice(
      index * COLUMNS,
      (index + 1) * COLUMNS,
    );
    const [start, end] = this.wide?.get(frame) ?? (first < 0 ? [null, null] : [first, last]);
    const traits = packed % TRAITS;
    return {
      kind: KINDS[(traits >> 6) & 3] ?? "memory",
      start,
      end,
      flags: traits & 0x3f,
      time,
      lastTime,
      frame,
      items: Math.floor(packed / TRAITS),
      bytes,
      complete: traits >> 8 === 1,
    };
  }

  /** The index of the first snapshot that starts at or after a time. */
  indexAt(time: number): number {
    return firstIndex(this.length, (index) => this.timeAt(index) >= time);
  }

  dropOlderHalf(): void {
    const count = Math.ceil(this.length / 2);
    for (let index = 0; this.wide && index < count; index++) this.wide.delete(this.at(index).frame);
    this.rows = this.rows.slice(count * COLUMNS);
    this.dropped += count;
  }
}
