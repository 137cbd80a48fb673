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

/** The cells of a row. `itemsThrough` counts the items up to the end of the snapshot. */
const CELL = { opener: 0, closer: 1, afterPending: 2, itemsThrough: 3 };
const ROW = 4;

export class PackedSnapshots implements Iterable<PackedSnapshot> {
  private readonly rows = new Column();
  private readonly items = new Column();

  constructor(private readonly store: RecordedFrames) {}

  push({ opener, closer, afterPending, items }: PackedSnapshot): void {
    for (const item of items) this.items.push(item);
    for (const cell of [opener, closer, Number(afterPending), this.items.length]) this.rows.push(cell);
  }

  *[Symbol.iterator](): Iterator<PackedSnapshot> {
    for (let index = 0; index < this.rows.length / ROW; index++) yield this.get(index);
  }

  unpacked(): Series<RecordedSnapshot> {
    return series(this.rows.length / ROW, (index) => unpack(this.store, this.get(index)));
  }

  private get(index: number): PackedSnapshot {
    const { rows } = this;
    const at = index * ROW;
    const from = index > 0 ? rows.get(at - ROW + CELL.itemsThrough) : 0;
    return {
      opener: rows.get(at + CELL.opener),
      closer: rows.get(at + CELL.closer),
      afterPending: rows.get(at + CELL.afterPending) === 1,
      items: this.items.slice(from, rows.get(at + CELL.itemsThrough)),
    };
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
