// A filter run over the stored frames, a slice of time at a go, so that keys are answered meanwhile.
import { messageOf, vbucketOf } from "../../dissectors/catalog.ts";
import type { Clock } from "../base/clock.ts";
import { firstIndex } from "../base/search.ts";
import type { Filter } from "../filter/filter.ts";
import type { FrameStore } from "./frame-store.ts";

/** Reading the clock costs more than filtering a frame. */
const FRAMES_PER_CLOCK_READING = 64;

export class FilterScan {
  /** Frame numbers, rising. */
  matches: number[] = [];
  private next = 1;
  private readonly vbuckets = new Map<number, Set<number>>();

  constructor(
    readonly text: string,
    private readonly filter: Filter,
    readonly store: FrameStore,
  ) {}

  /** From 0 to 1. */
  progress(lastFrame: number): number {
    return this.next > lastFrame ? 1 : (this.next - 1) / lastFrame;
  }

  advance(lastFrame: number, clock: Clock, deadline: number): void {
    const { first } = this.store;
    if ((this.matches[0] ?? first) < first) this.matches = this.matches.slice(this.indexOf(first));
    this.next = Math.max(this.next, first);
    while (this.next <= lastFrame && clock() < deadline) {
      for (
        const until = Math.min(this.next + FRAMES_PER_CLOCK_READING, lastFrame + 1);
        this.next < until;
        this.next++
      ) {
        const seen = this.store.peek(this.next);
        if (!seen || !this.filter(seen)) continue;
        const { frame, connection, context, number } = seen;
        const vbucket = vbucketOf(frame, messageOf(frame, context));
        const vbuckets = this.vbuckets.get(connection) ?? new Set();
        this.matches.push(number);
        this.vbuckets.set(connection, vbuckets);
        if (vbucket !== null) vbuckets.add(vbucket);
      }
    }
  }

  /** The place of the first match at or after a frame. */
  indexOf(number: number): number {
    return firstIndex(this.matches.length, (index) => (this.matches[index] ?? 0) >= number);
  }

  includes(number: number): boolean {
    return this.matches[this.indexOf(number)] === number;
  }

  /** Whether any frame of a connection, or of one vBucket on it, matches. */
  touches(connection: number, vbucket: number | null = null): boolean {
    const vbuckets = this.vbuckets.get(connection);
    return vbuckets !== undefined && (vbucket === null || vbuckets.has(vbucket));
  }
}
