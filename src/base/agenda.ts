// Things to do at given times, in a binary heap, so that finding what is due does not read the rest.

export class Agenda<Item> {
  /** The earliest time of any item. */
  next = Number.POSITIVE_INFINITY;
  readonly #entries: { time: number; item: Item }[] = [];

  get size(): number {
    return this.#entries.length;
  }

  add(time: number, item: Item): void {
    let at = this.#entries.length;
    while (at > 0 && this.#timeAt((at - 1) >> 1) > time) at = this.#move((at - 1) >> 1, at);
    this.#entries[at] = { time, item };
    this.next = this.#timeAt(0);
  }

  /** Removes the items whose time has come, and lists them, earliest first. */
  takeDue(now: number): Item[] {
    const due: Item[] = [];
    for (let first = this.#entries[0]; first && first.time <= now; first = this.#entries[0]) {
      due.push(first.item);
      const last = this.#entries.length - 1;
      let at = 0;
      for (let child = 1; child < last; child = 2 * at + 1) {
        if (this.#timeAt(child + 1) < this.#timeAt(child)) child++;
        if (this.#timeAt(child) >= this.#timeAt(last)) break;
        at = this.#move(child, at);
      }
      this.#move(last, at);
      this.#entries.pop();
    }
    this.next = this.#timeAt(0);
    return due;
  }

  #timeAt(index: number): number {
    return this.#entries[index]?.time ?? Number.POSITIVE_INFINITY;
  }

  /** Returns the place that is now free. */
  #move(from: number, to: number): number {
    const entry = this.#entries[from];
    if (entry) this.#entries[to] = entry;
    return from;
  }
}
