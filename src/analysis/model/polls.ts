// The seqnos that a client asks a node for again and again, and how they moved.
import type { U64 } from "../../../dissectors/integers.ts";
import { MAX_POLLS } from "../../base/limits.ts";

interface PolledValue {
  first: U64;
  last: U64;
  /** When it last changed, or was first read. */
  movedAt: number;
  /** When another value of the same poll first changed after that. */
  passedAt: number | null;
}

/** One kind of request, about one vBucket. */
export interface Poll {
  name: string;
  vbucket: number;
  frame: number;
  time: number;
  until: number;
  values: Map<string, PolledValue>;
  /** How often each value was read. */
  readings: number;
}

export class Polls implements Iterable<Poll> {
  /** Most connections have none. */
  private polls: Map<string, Poll> | null = null;

  get size(): number {
    return this.polls?.size ?? 0;
  }

  [Symbol.iterator](): Iterator<Poll> {
    return this.polls?.values() ?? [].values();
  }

  read(name: string, vbucket: number, field: string, seqno: U64, time: number, frame: number): void {
    const key = `${name}/${vbucket}`;
    this.polls ??= new Map();
    if (!this.polls.has(key) && this.polls.size < MAX_POLLS)
      this.polls.set(key, { name, vbucket, frame, time, until: time, values: new Map(), readings: 0 });
    const poll = this.polls.get(key);
    if (!poll) return;
    const value = poll.values.get(field) ?? { first: seqno, last: seqno, movedAt: time, passedAt: null };
    poll.values.set(field, value);
    poll.until = time;
    if (poll.values.keys().next().value === field) poll.readings++;
    if (value.last === seqno) return;
    for (const other of poll.values.values()) if (other.last < seqno) other.passedAt ??= time;
    Object.assign(value, { last: seqno, movedAt: time, passedAt: null });
  }
}
