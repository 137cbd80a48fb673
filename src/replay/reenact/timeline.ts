// One vBucket's recorded history, dealt out a piece at a time, through each of its branches.

import { Datatype, MarkerFlag, Op } from "../../../dissectors/codes.ts";
import { encodeFrame } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { maxU64, minU64, toU64, type U64 } from "../../../dissectors/integers.ts";
import { Column, findIn, Joined, type Series, series } from "../../base/series.ts";
import { collectionOf, type HeldSnapshot, type Item, itemsOf } from "../../simulator/cluster/snapshot.ts";
import type { RecordedSnapshot } from "../packed-snapshots.ts";
import type { RecordedPlace } from "./trouble.ts";

const SEEN_BY_ALL: number[] = [Op.mutation, Op.deletion, Op.expiration];

const plus = (seqno: U64, step: number): U64 => toU64(BigInt(seqno) + BigInt(step));
/** Even a client that knows nothing of collections or durability is sent it. */
const isPlain = (item: Item): boolean => SEEN_BY_ALL.includes(item.frame.opcode) && collectionOf(item) === 0;

/** Untimed, because the client sets the pace. */
function snapshotOf(start: U64, end: U64, flags: number, items: () => Iterable<Item>): HeldSnapshot {
  return { start, end, flags, time: null, items };
}

function* between(items: Iterable<Item>, above: U64, limit: U64): Iterable<Item> {
  for (const { seqno, frame, context } of items)
    if (seqno > above && seqno <= limit) yield { seqno, frame, context, time: null };
}

interface Dealt {
  snapshots: Series<HeldSnapshot>;
  heldAt: U64 | null;
  /** Where that leaves a client, which may not be where the recorded one stood. */
  reached: U64;
}

export class Timeline {
  /** How many changes had to be made up. */
  madeUp = 0;
  /** The seqnos of those among them that have the size of a document which was recorded only in part. */
  readonly sizedLikeRecorded: U64[] = [];
  /** An out-of-order backfill has been dealt. */
  outOfOrder = false;
  private lastCollection = 0;
  private written: U64 = 0;
  private lastPlain: U64 = 0;
  /** How many snapshots at the start of the current branch are wholly dealt. */
  private passed = 0;

  /** Oldest branch first. */
  constructor(
    private readonly vbucket: number,
    private readonly branches: Series<RecordedSnapshot>[],
  ) {}

  /** Brings a client to a place. With a `floor`, it must get past that seqno, whatever the recording lacks. */
  reach({ seqno, inside, outOfOrder, fatalBytes }: RecordedPlace, floor: U64 | null): Dealt {
    if (outOfOrder && this.written === 0) return this.reachOutOfOrder(outOfOrder);
    const open = inside && inside.end > this.written ? inside : null;
    const snapshots = new Joined(this.upTo(open ? minU64(seqno, plus(maxU64(open.start, 1), -1)) : seqno));
    const start = open ? maxU64(open.start, this.written > 0 ? plus(this.written, 1) : 0) : plus(this.written, 1);
    const itemsUpTo = (end: U64): Item[] => [...itemsOf(this.upTo(end))];
    const items = open ? itemsUpTo(seqno) : [];
    if (fatalBytes !== undefined && this.written < seqno) {
      items.push(this.makeUp(seqno, "mutation", { collection: this.lastCollection, bytes: fatalBytes }));
      this.sizedLikeRecorded.push(seqno);
    }
    if (floor !== null && this.lastPlain <= floor) {
      const at = maxU64(seqno, plus(maxU64(this.written, floor), 1));
      // What a failover is to lose is a document. Anything else is a tombstone, which adds none to the bucket.
      items.push(this.makeUp(at, floor > 0 ? "mutation" : "deletion"));
    }
    const heldAt = open ? maxU64(seqno, this.written) : null;
    if (open) for (const item of itemsUpTo(open.end)) items.push(item);
    // A client's marker ends at the last item that it can be sent.
    if (open && this.lastPlain <= (heldAt ?? 0))
      items.push(this.makeUp(maxU64(open.end, plus(this.written, 1)), "deletion"));
    if (items.length > 0)
      snapshots.append([
        snapshotOf(start, this.written, (open?.flags ?? 0) & MarkerFlag.disk || MarkerFlag.memory, () => items),
      ]);
    return { snapshots, heldAt, reached: heldAt ?? this.written };
  }

  /** What is still to come includes a document below the highest seqno sent, so a client that resumes from there loses it. */
  private reachOutOfOrder(sent: U64[]): Dealt {
    const highest = sent.reduce(maxU64, 0);
    const end = sent.length > 0 ? highest : (this.branches[0]?.at(0)?.end ?? 0);
    const bySeqno = new Map([...itemsOf(this.upTo(end))].map((item) => [item.seqno, item]));
    const first = sent.flatMap((seqno) => bySeqno.get(seqno) ?? []);
    const known = new Set(sent);
    const rest = [...bySeqno.values()].filter(({ seqno }) => !known.has(seqno));
    if (rest.length === 0) {
      let free = highest;
      while (known.has(free)) free = plus(free, -1);
      // The lowest seqno may be the creation of the collection, and no document comes before that.
      const seqno = sent.some((each) => each < free) ? free : plus(highest, 1);
      rest.push(this.makeUp(seqno, "mutation", { collection: this.lastCollection }));
    }
    this.outOfOrder = true;
    const order = [...first, ...rest];
    const items = order.toSorted((a, b) => (a.seqno < b.seqno ? -1 : 1));
    const snapshot = snapshotOf(0, this.written, MarkerFlag.disk, () => items);
    return {
      snapshots: [{ ...snapshot, outOfOrder: { items: () => order, heldAfter: first.length } }],
      // A client that takes backfills in order is held inside the snapshot too.
      heldAt: plus(rest.at(-1)?.seqno ?? 1, -1),
      reached: highest,
    };
  }

  /** The recorded snapshots that have not been dealt yet, cut at `limit`. */
  upTo(limit: U64): Series<HeldSnapshot> {
    const branch = this.branches[0] ?? [];
    const before = this.written;
    const dealt = new Column();
    for (let index = this.passed; index < branch.length; index++) {
      const snapshot = branch.at(index);
      if (!snapshot || snapshot.end <= this.written) {
        if (index === this.passed) this.passed++;
        continue;
      }
      let last: U64 | undefined;
      for (const item of between(snapshot.items(), this.written, limit)) {
        last = item.seqno;
        this.lastCollection = collectionOf(item) ?? this.lastCollection;
        if (isPlain(item)) this.lastPlain = last;
      }
      const end = snapshot.end > limit ? last : snapshot.end;
      if (end === undefined) break;
      this.written = end;
      this.outOfOrder ||= snapshot.recordedOrder !== undefined;
      dealt.push(index);
    }
    const after = this.written;
    return series(dealt.length, (place) => {
      const snapshot = branch.at(dealt.get(place));
      if (!snapshot) throw new RangeError("a branch has shrunk");
      const above = place > 0 ? (branch.at(dealt.get(place - 1))?.end ?? 0) : before;
      const start = above > 0 ? maxU64(snapshot.start, plus(above, 1)) : snapshot.start;
      const items = (): Iterable<Item> => between(snapshot.items(), above, limit);
      const part = snapshotOf(start, minU64(snapshot.end, after), snapshot.flags, items);
      const { recordedOrder } = snapshot;
      return recordedOrder ? { ...part, outOfOrder: { items: () => between(recordedOrder(), above, limit) } } : part;
    });
  }

  /** A node's purge seqno is never above its high seqno. */
  through(seqno: U64): Series<HeldSnapshot> {
    const snapshots = this.upTo(maxU64(seqno, findIn(this.branches[0] ?? [], ({ end }) => end >= seqno)?.end ?? 0));
    const start = plus(this.written, 1);
    if (start > seqno) return snapshots;
    const items = [this.makeUp(seqno, "deletion")];
    return new Joined(snapshots, [snapshotOf(start, seqno, MarkerFlag.memory, () => items)]);
  }

  failOver(keep: U64): void {
    this.branches.shift();
    this.passed = 0;
    this.written = keep;
    this.lastPlain = minU64(this.lastPlain, keep);
  }

  /** `bytes` is the size on the wire of a mutation. */
  private makeUp(seqno: U64, name: "mutation" | "deletion", { collection = 0, bytes = 0 } = {}): Item {
    const key = `dcpscope-made-up-${this.vbucket}-${seqno}`;
    const encode = (value: string): Buffer =>
      encodeFrame(name, {
        vbucket: this.vbucket,
        key,
        collection: collection || null,
        datatype: name === "mutation" ? Datatype.json : 0,
        fields: { by_seqno: seqno, rev_seqno: 1, ...(name === "mutation" && { value }) },
      });
    const padded = (length: number): string => JSON.stringify({ padding: "x".repeat(length) });
    const missing = bytes - encode(padded(0)).length;
    const frame = Frame.of(encode(missing >= 0 ? padded(missing) : "{}"));
    this.madeUp++;
    this.written = maxU64(this.written, seqno);
    if (collection === 0) this.lastPlain = maxU64(this.lastPlain, seqno);
    return { seqno, frame, context: { dialect: "dcp", collections: collection > 0 }, time: null };
  }
}
