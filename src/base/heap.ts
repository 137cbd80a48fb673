// How much of the JavaScript heap is really in use. V8 aborts the process when the heap is full, so whatever grows must look first.
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { sum } from "./collections.ts";

const MiB = 1024 * 1024;
/** V8's own figure includes the young generation, which holds nothing for long. Unless a flag shrinks the rest, it is under a fifth. */
const LASTING_SHARE = 0.8;
/** A full collection is slow, so the heap must grow by this share of its size before the next. */
const GROWTH_BETWEEN_COLLECTIONS = 1 / 16;

/** The young generation is left out: it is mostly garbage, and what is not soon moves on. */
const usedBytes = (): number =>
  sum(getHeapSpaceStatistics().map((space) => (space.space_name.startsWith("new_") ? 0 : space.space_used_size)));

/** The room for objects that last. */
export function heapBytes(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(" ");
  const asked = Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]) * MiB;
  const whole = getHeapStatistics().heap_size_limit;
  return asked > 0 && asked < whole ? asked : whole * LASTING_SHARE;
}

let collect: (() => void) | undefined = globalThis.gc;

function collectGarbage(): void {
  if (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("gc");
    setFlagsFromString("--no-expose-gc");
  }
  collect?.();
}

/** Allows the heap to grow by a share of what is free now. */
export class HeapAllowance {
  private readonly ceiling: number;
  private collectAbove: number;

  constructor(share: number) {
    const used = usedBytes();
    this.collectAbove = this.ceiling = used + share * Math.max(0, heapBytes() - used);
  }

  /** `reserved` bytes will be needed later, and count as used. Garbage does not count. */
  spent(reserved: number): boolean {
    if (usedBytes() + reserved <= this.collectAbove) return false;
    collectGarbage();
    const live = usedBytes() + reserved;
    this.collectAbove = Math.max(this.ceiling, live + GROWTH_BETWEEN_COLLECTIONS * heapBytes());
    return live > this.ceiling;
  }
}

/** Left alone, V8 lets the heap reach four times what is in use. A sweep comes at this factor, and never below this size. */
const SWEEP = { factor: 1.5, least: 96 * MiB };

/** Keeps the process small while it reads an input whose history is dropped as fast as it is made. */
export class Sweeper {
  private sweepAbove = SWEEP.least;

  sweepIfDue(): void {
    if (usedBytes() <= this.sweepAbove) return;
    collectGarbage();
    this.sweepAbove = Math.max(SWEEP.least, SWEEP.factor * usedBytes());
  }
}
