import { EMPTY } from "../frame.ts";

/** Gathers pieces in linear time. Bytes once appended are never overwritten, so views of them may be kept. */
export class GrowingBuffer {
  private storage = EMPTY;
  length = 0;

  view(): Buffer {
    return this.storage.subarray(0, this.length);
  }

  append(piece: Buffer): void {
    const needed = this.length + piece.length;
    if (this.length === 0) {
      this.storage = piece;
    } else {
      if (needed > this.storage.length) this.storage = Buffer.concat([this.view()], Math.max(needed, 2 * this.length));
      this.storage.set(piece, this.length);
    }
    this.length = needed;
  }

  /** Removes and returns the first `count` bytes. */
  take(count = this.length): Buffer {
    const taken = this.storage.subarray(0, count);
    this.length -= count;
    this.storage = this.length === 0 ? EMPTY : this.storage.subarray(count);
    return taken;
  }
}
