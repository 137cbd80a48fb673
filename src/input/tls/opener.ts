// Opens one direction's records in turn. A record's number and key are not on the wire, so after a loss they are
// searched for; the record's tag proves the guess. A key update is found the same way, and needs no parsing.
import { MAX_TLS_LOST_KEY_UPDATES, MAX_TLS_LOST_RECORDS, MAX_TLS_TRIALS } from "../../base/limits.ts";
import { type Epoch, type Opened, RECORD_HEADER_BYTES, TAG_BYTES } from "./keys.ts";

const SMALLEST_RECORD_BYTES = RECORD_HEADER_BYTES + TAG_BYTES;

export class Opener {
  /** A record has opened under a key that protects data. */
  proven = false;
  private number = 0;
  private trials = 0;

  constructor(private epoch: Epoch) {}

  get exhausted(): boolean {
    return this.trials >= MAX_TLS_TRIALS;
  }

  /** `unread` is how many bytes were skipped since a record last opened. */
  open(record: Buffer, unread: number): Opened | null {
    const expected = this.attempt(this.epoch, this.number, record);
    if (expected) return expected;
    const epochs = [this.epoch];
    for (let next = this.epoch.next(); next && epochs.length <= MAX_TLS_LOST_KEY_UPDATES; next = next.next())
      epochs.push(next);
    const mostLost = Math.min(unread / SMALLEST_RECORD_BYTES, MAX_TLS_LOST_RECORDS);
    for (let lost = 0; lost <= mostLost && !this.exhausted; lost++)
      for (const epoch of epochs) {
        const opened = this.attempt(epoch, epoch === this.epoch ? this.number + lost : lost, record);
        if (opened) return opened;
      }
    return null;
  }

  private attempt(epoch: Epoch, number: number, record: Buffer): Opened | null {
    this.trials++;
    const opened = epoch.open(record, number);
    if (!opened) return null;
    this.epoch = epoch;
    this.number = number + 1;
    this.trials = 0;
    this.proven ||= !epoch.handshake;
    return opened;
  }
}
