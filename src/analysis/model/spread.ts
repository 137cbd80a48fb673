/** The count, least, mean and greatest of some durations, in constant space. */
export class Spread {
  count = 0;
  least = Number.POSITIVE_INFINITY;
  greatest = 0;
  private total = 0;

  add(micros: number): void {
    this.count++;
    this.total += micros;
    this.least = Math.min(this.least, micros);
    this.greatest = Math.max(this.greatest, micros);
  }

  get mean(): number {
    return this.total / this.count;
  }
}
