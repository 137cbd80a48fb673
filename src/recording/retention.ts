// Which parts of a rotated recording are deleted: all but the newest, and a bounded number around warnings.

/** A warning or an error, as it stands. */
export interface Alarm {
  key: string;
  code: string;
  /** When it first began. */
  time: number;
  count: number;
}

export interface RetentionOptions {
  /** The oldest files beyond this many are deleted. */
  keepFiles?: number;
  /** At most this many older files stay as well, because of an alarm in or next to them. */
  savedFiles?: number;
  /** Asked at each rotation. Null if it is too soon to ask again, which `urgent` rules out. */
  alarms?(urgent: boolean): Alarm[] | null;
}

/** When there is no room, the lowest goes first. A warning that repeats all night must not push out the one that began it. */
const Worth = { none: 0, repeat: 1, firstOfItsCode: 2 } as const;

interface Part {
  number: number;
  endTime: number;
  worth: number;
}

export class Retention {
  /** Oldest first. The last is being written. */
  private readonly recent: Part[] = [{ number: 1, endTime: Number.POSITIVE_INFINITY, worth: Worth.none }];
  private readonly saved: Part[] = [];
  private counts = new Map<string, number>();
  private readonly codes = new Set<string>();
  /** The first part that the alarms have not been asked about. */
  private unjudged = 1;

  constructor(private readonly options: RetentionOptions) {}

  get savedParts(): number[] {
    return this.saved.map(({ number }) => number);
  }

  /** Part `next` begins at this time. Returns the number of the part to delete, if any. */
  rotate(next: number, time: number): number | null {
    const { recent, saved } = this;
    const { keepFiles, savedFiles = 0, alarms } = this.options;
    if (keepFiles === undefined) return null;
    for (const ended of recent.slice(-1)) ended.endTime = time;
    recent.push({ number: next, endTime: Number.POSITIVE_INFINITY, worth: Worth.none });
    // A part must not go before the one after it has been judged.
    const standing = savedFiles > 0 ? alarms?.(next - keepFiles + 1 >= this.unjudged) : null;
    if (standing) this.judge(standing, next);
    const oldest = recent.length > keepFiles ? recent.shift() : undefined;
    if (!oldest) return null;
    if (oldest.worth === Worth.none) return oldest.number;
    saved.push(oldest);
    const least = saved.length > savedFiles ? saved.reduce((a, b) => (b.worth < a.worth ? b : a)) : null;
    if (least) saved.splice(saved.indexOf(least), 1);
    return least?.number ?? null;
  }

  private judge(alarms: Alarm[], next: number): void {
    const { recent, counts, codes, unjudged } = this;
    for (const { key, code, time, count } of alarms) {
      if (count <= (counts.get(key) ?? 0)) continue;
      const worth = codes.has(code) ? Worth.repeat : Worth.firstOfItsCode;
      codes.add(code);
      // A wait becomes a warning some parts after it began, and a repeat has no time of its own.
      const began = counts.has(key) ? undefined : recent.find(({ endTime }) => time <= endTime)?.number;
      for (const part of recent) {
        const nearStart = began !== undefined && Math.abs(part.number - began) <= 1;
        if (nearStart) part.worth = Math.max(part.worth, worth);
        else if (part.number >= unjudged - 1) part.worth = Math.max(part.worth, Worth.repeat);
      }
    }
    this.counts = new Map(alarms.map(({ key, count }) => [key, count]));
    this.unjudged = next;
  }
}
