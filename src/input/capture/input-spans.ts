// When each of several captures was looking. Files taken side by side stop at different times; rotated ones go on from each other.

/** A file that starts this soon after another ends is taken for its next part. */
const ROTATION_GAP_MICROS = 5e6;

interface Span {
  first: number;
  last: number;
  /** The other inputs that show one of its connections. */
  sharers: Set<number>;
}

export class InputSpans {
  private readonly spans: (Span | undefined)[] = [];

  see(input: number, time: number): void {
    const span = this.spans[input];
    if (span) span.last = time;
    else this.spans[input] = { first: time, last: time, sharers: new Set() };
  }

  share(earlier: number, later: number): void {
    this.spans[earlier]?.sharers.add(later);
  }

  /** Until when a connection last seen in an input would have been seen, had it spoken. */
  watchedUntil(input: number): number {
    const span = this.spans[input];
    if (!span) return Number.POSITIVE_INFINITY;
    const follows = (other: Span | undefined, index: number): boolean =>
      other !== undefined &&
      other.first >= span.last &&
      other.last > span.last &&
      (span.sharers.has(index) || other.first - span.last < ROTATION_GAP_MICROS);
    const next = this.spans.findIndex(follows);
    return next < 0 ? span.last : this.watchedUntil(next);
  }
}
