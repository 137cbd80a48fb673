// A bundle holds the same lines as the files that it was made from, and as an earlier bundle.

/** Copies of a line have the same time, so they are merged close together. */
const RECENT_RECORDS = 4096;

export class RecentRecords {
  /** The input that each came from, in two generations. */
  private recent = new Map<string, number>();
  private older = new Map<string, number>();

  /** A record is a copy if the answer is another input than its own. */
  firstInputOf(key: string, input: number): number {
    const first = this.recent.get(key) ?? this.older.get(key) ?? input;
    if (this.recent.set(key, first).size >= RECENT_RECORDS) [this.older, this.recent] = [this.recent, new Map()];
    return first;
  }
}
