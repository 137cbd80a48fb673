// Recorded snapshots as columns of frame numbers: a busy vBucket has a snapshot for every item.
import { MarkerFlag } from "../../dissectors/codes.ts";
import { itemSeqno, markerFlags, markerStart } from "../../dissectors/hot-fields.ts";
import { MAX_U64, type U64 } from "../../dissectors/integers.ts";
import { Column, type Series, series } from "../base/series.ts";
import type { HeldSnapshot, Item } from "../simulator/cluster/snapshot.ts";
import type { RecordedFrames } from "./recorded-frames.ts";

/** Its numbers are those of frames. */
export interface PackedSnapshot {
  /** Its marker, or its first item where none was seen. */
  opener: number;
  /** Has the last seqno that it was seen to reach, which a cut may have kept short of its marker's. */
  closer: number;
  afterPending: boolean;
  items: number[];
}

export interface RecordedSnapshot extends HeldSnapshot {
  /** For an out-of-order backfill, its items as they were sent. */
  recordedOrder?: () => Iterable<Item>;
}

export class PackedSnapshots implements Iterable<PackedSnapshot> {
  private readonly openers = new Column();
  private readonly closers = new Column();
  private readonly items = new Column();
  /** How many items there are up to the end of each. */
  private readonly itemsThrough = new Column();
  private readonly afterPending = new Set<number>();

  constructor(private readonly store: RecordedFrames) {}

  push({ opener, closer, afterPending, items }: PackedSnapshot): void {
    if (afterPending) this.afterPending.add(opener);
    this.openers.push(opener);
    this.closers.push(closer);
    for (const item of items) this.items.push(item);
    this.itemsThrough.push(this.items.length);
  }

  [Symbol.iterator](): Iterator<PackedSnapshot> {
    return series(this.openers.length, (index) => this.get(index))[Symbol.iterator]();
  }

  unpacked(): Series<RecordedSnapshot> {
    return series(this.openers.length, (index) => unpack(this.store, this.get(index)));
  }

  private get(index: number): PackedSnapshot {
    const opener = this.openers.get(index);
    const items = this.items.slice(index > 0 ? this.itemsThrough.get(index - 1) : 0, this.itemsThrough.get(index));
    return { opener, closer: this.closers.get(index), afterPending: this.afterPending.has(opener), items };
  }
}

export const storedSeqno = (store: RecordedFrames, number: number): U64 => itemSeqno(store.peek(number).frame);

function unpack(store: RecordedFrames, { opener, closer, afterPending, items }: PackedSnapshot): RecordedSnapshot {
  const { frame, message, time } = store.read(opener);
  const marked = message?.name === "snapshot_marker";
  const outOfOrder = message?.name === "oso_snapshot";
  const unmarkedFlags = outOfOrder ? MarkerFlag.disk : MarkerFlag.memory;
  return {
    start: marked ? markerStart(frame) : MAX_U64,
    end: storedSeqno(store, closer),
    flags: marked ? markerFlags(frame) : unmarkedFlags,
    time,
    afterPending,
    items: () => itemsAt(store, items),
    recordedOrder: outOfOrder
      ? () =>
          itemsAt(
            store,
            items.toSorted((a, b) => a - b),
          )
      : undefined,
  };
}

function* itemsAt(store: RecordedFrames, numbers: number[]): ReturnType<HeldSnapshot["items"]> {
  for (const number of numbers) {
    const { frame, context, time } = store.read(number);
    yield { seqno: itemSeqno(frame), frame, context, time };
  }
}
