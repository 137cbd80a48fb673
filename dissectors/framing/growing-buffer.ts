import { EMPTY } from "../frame.ts";

/** Gathers pieces in linear time. A first piece is only borrowed, since it is often used up before the call returns. */
export class GrowingBuffer {
  private storage = EMPTY;
  private borrowed = false;
  length = 0;

  view(): Buffer {
    return this.storage.subarray(0, this.length);
  }

  append(piece: Buffer): void {
    const needed = this.length + piece.length;
    if (this.length === 0) {
      this.storage = piece;
      this.borrowed = needed > 0;
    } else {
      if (needed > this.storage.length) this.moveTo(Math.max(needed, 2 * this.length));
      this.storage.set(piece, this.length);
    }
    this.length = needed;
  }

  /** Call before the lender reuses its bytes. */
  keep(): void {
    if (this.borrowed) this.moveTo(this.length);
  }

  /** Removes and returns the first `count` bytes. */
  take(count = this.length): Buffer {
    const taken = this.storage.subarray(0, count);
    this.length -= count;
    this.storage = this.length === 0 ? EMPTY : this.storage.subarray(count);
    this.borrowed &&= this.length > 0;
    return taken;
  }

  private moveTo(capacity: number): void {
    const storage = Buffer.allocUnsafe(capacity);
    this.storage.copy(storage, 0, 0, this.length);
    this.storage = storage;
    this.borrowed = false;
  }
}
