// Failed dials that both a capture and a recording hold. They have no connection, so they are matched one to one as they pass.
import { MAX_MATCHED_CONNECTIONS } from "../base/limits.ts";
import type { Mark } from "../wire/events.ts";

/** A proxy's SYN follows its decision to dial sooner than this. */
const SAME_DIAL_MICROS = 50_000;

export class TwinDials {
  /** By kind of input, server, outcome and slice of time, oldest first. */
  private readonly unmatched = new Map<string, Mark<"dial">[]>();
  private count = 0;
  /** A proxy records its client's address, and dials from its own. */
  private proxied = false;

  isCopy(mark: Mark, recorded: boolean): boolean {
    this.proxied ||= mark.kind === "listening";
    if (mark.kind !== "dial") return false;
    const slice = Math.floor(mark.time / SAME_DIAL_MICROS);
    const keyOf = (kind: boolean, step: number): string => `${kind} ${mark.server} ${mark.outcome} ${slice + step}`;
    const same = ({ client, time }: Mark<"dial">): boolean =>
      (this.proxied || client === mark.client) && Math.abs(time - mark.time) <= SAME_DIAL_MICROS;
    for (const step of [-1, 0, 1]) {
      const others = this.unmatched.get(keyOf(!recorded, step)) ?? [];
      const index = others.findIndex(same);
      if (index < 0) continue;
      others.splice(index, 1);
      if (others.length === 0) this.unmatched.delete(keyOf(!recorded, step));
      this.count--;
      return true;
    }
    this.keep(keyOf(recorded, 0), mark);
    return false;
  }

  private keep(key: string, mark: Mark<"dial">): void {
    const marks = this.unmatched.get(key) ?? [];
    marks.push(mark);
    this.unmatched.set(key, marks);
    if (++this.count <= MAX_MATCHED_CONNECTIONS) return;
    for (const [oldest, { length }] of this.unmatched) {
      if (this.count <= MAX_MATCHED_CONNECTIONS / 2) break;
      this.unmatched.delete(oldest);
      this.count -= length;
    }
  }
}
