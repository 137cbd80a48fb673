// A connection's throughput and outstanding bytes over time, in a fixed number of buckets that widen as time passes.

const MAX_BUCKETS = 1024;
const FIRST_WIDTH_MICROS = 1000;

export class TrafficSeries {
  width = FIRST_WIDTH_MICROS;
  bytes: number[] = [];
  /** The peak within each bucket. */
  outstanding: number[] = [];
  private lastOutstanding = 0;

  constructor(readonly start: number) {}

  add(time: number, bytes: number, outstanding: number): void {
    while (time - this.start >= this.width * MAX_BUCKETS) this.widen();
    const index = Math.max(0, Math.floor((time - this.start) / this.width));
    while (this.bytes.length <= index) {
      this.bytes.push(0);
      this.outstanding.push(this.lastOutstanding);
    }
    this.bytes[index] = (this.bytes[index] ?? 0) + bytes;
    this.outstanding[index] = Math.max(this.outstanding[index] ?? 0, outstanding);
    this.lastOutstanding = outstanding;
  }

  /** Bytes a second and peak outstanding bytes, for `count` equal steps up to a time. */
  resample(end: number, count: number): { rates: number[]; outstanding: number[] } {
    const step = Math.max(end - this.start, 1) / count / this.width;
    const rates: number[] = [];
    const outstanding: number[] = [];
    for (let index = 0; index < count; index++) {
      const from = Math.floor(index * step);
      const to = Math.max(from + 1, Math.floor((index + 1) * step));
      rates.push(
        (this.bytes.slice(from, to).reduce((sum, bytes) => sum + bytes, 0) * 1e6) / ((to - from) * this.width),
      );
      outstanding.push(
        from < this.bytes.length ? Math.max(0, ...this.outstanding.slice(from, to)) : Math.max(0, this.lastOutstanding),
      );
    }
    return { rates, outstanding };
  }

  private widen(): void {
    const paired = (values: number[], join: (a: number, b: number) => number): number[] =>
      values.filter((_, index) => index % 2 === 0).map((value, index) => join(value, values[2 * index + 1] ?? 0));
    this.bytes = paired(this.bytes, (a, b) => a + b);
    this.outstanding = paired(this.outstanding, Math.max);
    this.width *= 2;
  }
}
