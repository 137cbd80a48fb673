// Two streams, each of which reads what the other is written. `node:stream` has this, but not in Node 21 or before 22.6.
import { Duplex } from "node:stream";

class End extends Duplex {
  readonly other: End;
  /** Lets the other end write again, once its last chunk has been read here. */
  private taken: (() => void) | null = null;

  constructor(other?: End) {
    super();
    this.other = other ?? new End(this);
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    // An empty chunk would bring no call of `_read`.
    if (chunk.length === 0) {
      done();
      return;
    }
    this.other.taken = done;
    this.other.push(chunk);
  }

  override _read(): void {
    const { taken } = this;
    this.taken = null;
    taken?.();
  }

  override _final(done: () => void): void {
    this.other.once("end", done).push(null);
  }
}

export function duplexPair(): [Duplex, Duplex] {
  const one = new End();
  return [one, one.other];
}
