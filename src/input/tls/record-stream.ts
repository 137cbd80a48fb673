// One direction's bytes as TLS records. After a gap it offers whatever looks like a record, until one is accepted.
import { EMPTY } from "../../../dissectors/frame.ts";
import { readU8, readU16 } from "../../../dissectors/integers.ts";
import { MAX_TLS_RECORD_BYTES } from "../../wire/foreign.ts";
import { ContentType, RECORD_HEADER_BYTES } from "./keys.ts";

const DATA_HEADER = Buffer.of(ContentType.data, 3, 3);

interface RecordSink {
  /** Returns whether it was a record. The bytes are lent. */
  record(record: Buffer): boolean;
  /** Bytes that will never be read. */
  skipped(length: number): void;
}

const isHeader = (bytes: Buffer, at: number): boolean =>
  readU8(bytes, at) >= ContentType.changeCipher &&
  readU8(bytes, at) <= ContentType.data &&
  readU8(bytes, at + 1) === 3 &&
  readU16(bytes, at + 3) <= MAX_TLS_RECORD_BYTES;

export class RecordStream {
  private held = EMPTY;
  private searching = false;

  constructor(private readonly sink: RecordSink) {}

  push(chunk: Buffer): void {
    const bytes = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk;
    let at = 0;
    while (at + RECORD_HEADER_BYTES <= bytes.length) {
      if (this.searching) {
        const found = bytes.indexOf(DATA_HEADER, at);
        const next = found < 0 ? bytes.length - DATA_HEADER.length + 1 : found;
        if (next > at) {
          this.sink.skipped(next - at);
          at = next;
          continue;
        }
      }
      const end = at + RECORD_HEADER_BYTES + readU16(bytes, at + 3);
      const plausible = isHeader(bytes, at);
      if (plausible && end > bytes.length) break;
      this.searching = !(plausible && this.sink.record(bytes.subarray(at, end)));
      if (this.searching) this.sink.skipped(1);
      at = this.searching ? at + 1 : end;
    }
    this.held = bytes === chunk ? Buffer.from(bytes.subarray(at)) : bytes.subarray(at);
  }

  gap(length: number): void {
    this.sink.skipped(this.held.length + length);
    this.held = EMPTY;
    this.searching = true;
  }
}
