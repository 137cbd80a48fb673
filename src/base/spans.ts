// Finds the items that reach over a moment, or over a seqno, without reading all of them.
import { groupBy } from "./collections.ts";

type Point = number | bigint;
type Span = readonly [start: Point, end: Point];
type Test = (point: Point) => boolean;

/** The items from one index up to another, and the least and the greatest of their starts and ends. */
interface Part {
  from: number;
  to: number;
  widest: Span;
  narrowest: Span;
  halves: Part[];
}

const least = (a: Point, b: Point): Point => (a < b ? a : b);
const greatest = (a: Point, b: Point): Point => (a > b ? a : b);

/**
 * Each question has two tests. `early` is for an item's start, and must hold for any earlier start too. `late` is for
 * its end, and must hold for any later end. The nearer the items are to the order of their starts, the fewer are read.
 */
export class Spans<Item> {
  private readonly whole: Part[];

  constructor(
    readonly items: readonly Item[],
    spanOf: (item: Item) => Span,
  ) {
    const parts = items.map((item, from): Part => {
      const span = spanOf(item);
      return { from, to: from + 1, widest: span, narrowest: span, halves: [] };
    });
    this.whole = joined(parts);
  }

  /** In the order in which the items were given. */
  *where(early: Test, late: Test): Iterable<Item> {
    for (const { from, to } of this.fitting(early, late))
      for (let index = from; index < to; index++) yield this.items[index] as Item;
  }

  /** Those that include a point. */
  at(point: Point): Iterable<Item> {
    return this.where(
      (start) => start <= point,
      (end) => end >= point,
    );
  }

  some(early: Test, late: Test): boolean {
    const [part] = this.fitting(early, late);
    return part !== undefined;
  }

  count(early: Test, late: Test): number {
    let count = 0;
    for (const { from, to } of this.fitting(early, late)) count += to - from;
    return count;
  }

  /** The largest parts in which every item fits. */
  private *fitting(early: Test, late: Test): Iterable<Part> {
    const fits = ([start, end]: Span): boolean => early(start) && late(end);
    const left = [...this.whole];
    for (let part = left.pop(); part; part = left.pop())
      if (fits(part.narrowest)) yield part;
      else if (fits(part.widest)) left.push(...part.halves.toReversed());
  }
}

/** Joins neighbours until one part is left, or none if there was none. */
function joined(parts: Part[]): Part[] {
  if (parts.length < 2) return parts;
  const pairs = parts.flatMap((a, index): Part | [] => {
    const b = parts[index + 1];
    if (index % 2 === 1) return [];
    if (!b) return a;
    return {
      from: a.from,
      to: b.to,
      widest: [least(a.widest[0], b.widest[0]), greatest(a.widest[1], b.widest[1])],
      narrowest: [greatest(a.narrowest[0], b.narrowest[0]), least(a.narrowest[1], b.narrowest[1])],
      halves: [a, b],
    };
  });
  return joined(pairs);
}

/** The spans of each key, made when they are first asked for. */
export function spansBy<Item, Key>(
  items: Iterable<Item>,
  keyOf: (item: Item) => Key,
  spanOf: (item: Item) => Span,
): (key: Key) => Spans<Item> {
  const groups = groupBy(items, keyOf);
  const made = new Map<Key, Spans<Item>>();
  return (key) => {
    const spans = made.get(key) ?? new Spans(groups.get(key) ?? [], spanOf);
    made.set(key, spans);
    return spans;
  };
}
