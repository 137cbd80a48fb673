// Counts the heaviest of any number of keys in fixed memory: Space-Saving, evicting in batches.
// When the table is full its lighter half goes, and a newcomer may have weighed as much as the heaviest that went.
// That doubt never exceeds 2 × the total weight ÷ the capacity.
// The table hashes keys where they lie. With a Map of strings, `stats` takes 12% longer on the bulk capture, and 50%
// longer on ten times as much.
import { readU8 } from "../../../dissectors/integers.ts";

/** What tells one counted thing from another. Callers reuse one, and the bytes are only lent. */
export interface CountedKey {
  bucket: number;
  collection: number;
  bytes: Buffer;
  start: number;
  end: number;
}

interface Hitter {
  bucket: number;
  collection: number;
  key: Buffer;
  /** Counted since it last entered the table, so never too high. */
  items: number;
  bytes: number;
  /** How much weight it may have had before that. */
  error: number;
}

const FNV_PRIME = 0x0100_0193;

function hashOf({ bucket, collection, bytes, start, end }: CountedKey): number {
  let hash = Math.imul(Math.imul(bucket + 1, FNV_PRIME) ^ collection, 0x9e37_79b1);
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ readU8(bytes, at), FNV_PRIME);
  return hash ^ (hash >>> 15);
}

const Column = { bucket: 0, collection: 1, length: 2, hash: 3, items: 4, bytes: 5, error: 6, peak: 7 };
const COLUMNS = 8;

export class HeavyHitters {
  /** The most that anything outside the table can weigh; 0 while every count is exact. */
  floor = 0;
  private size = 0;
  private readonly rows: Float64Array;
  private readonly keys: Buffer;
  /** Open addressing: a row's number plus 1, or 0. */
  private readonly index: Int32Array;
  private readonly weight: number;

  /** `capacity` is a power of two. Past `keyBytes`, keys are told apart by their length and hash alone. */
  constructor(
    private readonly capacity: number,
    private readonly keyBytes: number,
    weighBy: "items" | "bytes",
  ) {
    this.rows = new Float64Array(capacity * COLUMNS);
    this.keys = Buffer.alloc(capacity * keyBytes);
    this.index = new Int32Array(capacity * 2);
    this.weight = Column[weighBy];
  }

  /** Counts one item, and returns a row that stands until the next call. */
  add(subject: CountedKey, bytes: number): number {
    const hash = hashOf(subject);
    const found = this.find(subject, hash);
    const row = found >= 0 ? found : this.insert(subject, hash);
    this.rows[row * COLUMNS + Column.items] = this.cell(row, Column.items) + 1;
    this.rows[row * COLUMNS + Column.bytes] = this.cell(row, Column.bytes) + bytes;
    return row;
  }

  /** Whether `value` is the highest that the row has been shown. */
  raisesPeak(row: number, value: number): boolean {
    if (value <= this.cell(row, Column.peak)) return false;
    this.rows[row * COLUMNS + Column.peak] = value;
    return true;
  }

  /** The heaviest first, by the weight that is certain. */
  top(count: number): Hitter[] {
    const lightest = this.sorted((row) => this.cell(row, this.weight))[Math.max(0, this.size - count)] ?? 0;
    const rows: number[] = [];
    for (let row = 0; row < this.size; row++) if (this.cell(row, this.weight) >= lightest) rows.push(row);
    const by = (column: number, a: number, b: number): number => this.cell(b, column) - this.cell(a, column);
    return rows
      .sort((a, b) => by(this.weight, a, b) || by(Column.bytes, a, b))
      .slice(0, count)
      .map((row) => ({
        bucket: this.cell(row, Column.bucket),
        collection: this.cell(row, Column.collection),
        key: Buffer.from(this.keys.subarray(row * this.keyBytes, row * this.keyBytes + this.keptLength(row))),
        items: this.cell(row, Column.items),
        bytes: this.cell(row, Column.bytes),
        error: this.cell(row, Column.error),
      }));
  }

  private cell(row: number, column: number): number {
    return this.rows[row * COLUMNS + column] ?? 0;
  }

  private keptLength(row: number): number {
    return Math.min(this.cell(row, Column.length), this.keyBytes);
  }

  private sorted(valueOfRow: (row: number) => number): Float64Array {
    const values = new Float64Array(this.size);
    for (let row = 0; row < values.length; row++) values[row] = valueOfRow(row);
    return values.sort();
  }

  private find(subject: CountedKey, hash: number): number {
    const mask = this.index.length - 1;
    for (let at = hash & mask; ; at = (at + 1) & mask) {
      const row = (this.index[at] ?? 0) - 1;
      if (row < 0 || (this.cell(row, Column.hash) === hash && this.holds(row, subject))) return row;
    }
  }

  private holds(row: number, { bucket, collection, bytes, start, end }: CountedKey): boolean {
    if (this.cell(row, Column.bucket) !== bucket || this.cell(row, Column.collection) !== collection) return false;
    if (this.cell(row, Column.length) !== end - start) return false;
    for (let at = this.keptLength(row) - 1; at >= 0; at--)
      if (this.keys[row * this.keyBytes + at] !== bytes[start + at]) return false;
    return true;
  }

  private insert({ bucket, collection, bytes, start, end }: CountedKey, hash: number): number {
    if (this.size === this.capacity) this.evictLighterHalf();
    const { rows, keys } = this;
    const row = this.size++;
    const base = row * COLUMNS;
    rows[base + Column.bucket] = bucket;
    rows[base + Column.collection] = collection;
    rows[base + Column.length] = end - start;
    rows[base + Column.hash] = hash;
    rows[base + Column.items] = rows[base + Column.bytes] = rows[base + Column.peak] = 0;
    rows[base + Column.error] = this.floor;
    const last = Math.min(end, start + this.keyBytes);
    for (let from = start, to = row * this.keyBytes; from < last; ) keys[to++] = readU8(bytes, from++);
    this.link(row);
    return row;
  }

  private link(row: number): void {
    const mask = this.index.length - 1;
    let at = this.cell(row, Column.hash) & mask;
    while (this.index[at] !== 0) at = (at + 1) & mask;
    this.index[at] = row + 1;
  }

  private evictLighterHalf(): void {
    const { keyBytes } = this;
    const atMost = (row: number): number => this.cell(row, this.weight) + this.cell(row, Column.error);
    this.floor = this.sorted(atMost)[this.capacity / 2] ?? 0;
    this.index.fill(0);
    this.size = 0;
    for (let row = 0; row < this.capacity; row++) {
      if (atMost(row) <= this.floor) continue;
      this.keys.copyWithin(this.size * keyBytes, row * keyBytes, row * keyBytes + this.keptLength(row));
      this.rows.copyWithin(this.size * COLUMNS, row * COLUMNS, (row + 1) * COLUMNS);
      this.link(this.size++);
    }
  }
}
