// A frame's header and section boundaries, read in place.
import { Magic, Op } from "./codes.ts";
import { i32, u8, u16, u32 } from "./integers.ts";

export const HEADER_BYTES = 24;
export const EMPTY: Buffer = Buffer.alloc(0);
/** First byte of the framing entry that carries a stream ID: id 2, length 2. */
export const STREAM_ID_ENTRY = 0x22;

const MAGICS = new Uint8Array(256);
for (const magic of Object.values(Magic)) MAGICS[magic] = 1;

export const isMagic = (byte: number): boolean => MAGICS[byte] === 1;
export const frameLengthAt = (bytes: Buffer, start: number): number => HEADER_BYTES + u32(bytes, start + 8);

/**
 * A cursor over one frame. The parser moves a single cursor from frame to frame, over bytes that
 * their reader will reuse, so call `copy` to keep one.
 */
export class Frame {
  bytes = EMPTY;
  start = 0;
  extrasAt = 0;
  keyAt = 0;
  valueAt = 0;
  end = 0;
  magic = 0;
  opcode = 0;
  datatype = 0;
  vbucketOrStatus = 0;
  /** The four bytes in wire order, as a signed integer. */
  opaque = 0;
  /** The header's sections do not fit in the frame; the offsets above are clamped to it. */
  overruns = false;

  static of(bytes: Buffer): Frame {
    return new Frame().load(bytes, 0, bytes.length);
  }

  load(bytes: Buffer, start: number, end: number): this {
    const magic = u8(bytes, start);
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.magic = magic;
    this.opcode = u8(bytes, start + 1);
    this.datatype = u8(bytes, start + 5);
    this.vbucketOrStatus = u16(bytes, start + 6);
    this.opaque = i32(bytes, start + 12);
    const flexible = magic < Magic.request;
    const extrasAt = start + HEADER_BYTES + (flexible ? this.framingLength() : 0);
    const keyAt = extrasAt + u8(bytes, start + 4);
    const valueAt = keyAt + (flexible ? u8(bytes, start + 3) : u16(bytes, start + 2));
    this.overruns = valueAt > end;
    this.extrasAt = Math.min(extrasAt, end);
    this.keyAt = Math.min(keyAt, end);
    this.valueAt = Math.min(valueAt, end);
    return this;
  }

  private framingLength(): number {
    return this.hidesStreamId ? 3 : u8(this.bytes, this.start + 2);
  }

  /** Servers send deletions and expirations with a stream-ID entry, yet a framing length of 0. */
  get hidesStreamId(): boolean {
    const { bytes, start, opcode } = this;
    return (
      this.magic === Magic.flexible_request &&
      (opcode === Op.deletion || opcode === Op.expiration) &&
      u8(bytes, start + 2) === 0 &&
      u8(bytes, start + HEADER_BYTES) === STREAM_ID_ENTRY &&
      u32(bytes, start + 8) >= 3 + u8(bytes, start + 3) + u8(bytes, start + 4)
    );
  }

  get isResponse(): boolean {
    return (this.magic & 1) === 1 || this.magic === Magic.flexible_response;
  }

  get isPush(): boolean {
    return this.magic >= Magic.push_request;
  }

  get length(): number {
    return this.end - this.start;
  }

  get extrasLength(): number {
    return this.keyAt - this.extrasAt;
  }

  get keyLength(): number {
    return this.valueAt - this.keyAt;
  }

  get valueLength(): number {
    return this.end - this.valueAt;
  }

  raw(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  key(): Buffer {
    return this.bytes.subarray(this.keyAt, this.valueAt);
  }

  value(): Buffer {
    return this.bytes.subarray(this.valueAt, this.end);
  }

  /** A frame with bytes of its own, which the caller may keep or change. */
  copy(): Frame {
    return Frame.of(Buffer.from(this.raw()));
  }
}
