// A frame's header and section boundaries, read in place.
import { Magic, Op, Status } from "./codes.ts";
import { readI32, readU8, readU16, readU32 } from "./integers.ts";
import { MAX_FILE_BYTES, MAX_FRAME_BYTES } from "./limits.ts";

export const HEADER_BYTES = 24;
export const EMPTY: Buffer = Buffer.alloc(0);
/** First byte of the framing entry that carries a stream ID: id 2, length 2. */
export const STREAM_ID_ENTRY = 0x22;

const MAGICS = new Uint8Array(256);
for (const magic of Object.values(Magic)) MAGICS[magic] = 1;

export const isMagic = (byte: number): boolean => MAGICS[byte] === 1;
export const frameLengthAt = (bytes: Buffer, start: number): number => HEADER_BYTES + readU32(bytes, start + 8);

/** The size of the file in a reply that is too long to hold, or 0 for any other header. */
export function passedOverAt(bytes: Buffer, start: number): number {
  if (bytes[start + 1] !== Op.get_file_fragment || frameLengthAt(bytes, start) <= MAX_FRAME_BYTES) return 0;
  const flexible = bytes[start] === Magic.flexible_response;
  if (!flexible && bytes[start] !== Magic.response) return 0;
  const framing = flexible ? readU8(bytes, start + 2) : 0;
  const keyLength = flexible ? readU8(bytes, start + 3) : readU16(bytes, start + 2);
  const onlyValue = keyLength === 0 && readU8(bytes, start + 4) === 0 && readU8(bytes, start + 5) === 0;
  const file = readU32(bytes, start + 8) - framing;
  return onlyValue && readU16(bytes, start + 6) === Status.success && file <= MAX_FILE_BYTES ? file : 0;
}

/** How much of a frame is held in memory: all of it, but for a file that is passed over. */
export const heldLengthAt = (bytes: Buffer, start: number): number =>
  frameLengthAt(bytes, start) - passedOverAt(bytes, start);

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
  /** Bytes of a file that follow `end` on the wire. Only `length` counts them. */
  passedOver = 0;

  static of(bytes: Buffer): Frame {
    return new Frame().load(bytes, 0, bytes.length);
  }

  load(bytes: Buffer, start: number, end: number): this {
    const magic = readU8(bytes, start);
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.magic = magic;
    this.opcode = readU8(bytes, start + 1);
    this.datatype = readU8(bytes, start + 5);
    this.vbucketOrStatus = readU16(bytes, start + 6);
    this.opaque = readI32(bytes, start + 12);
    const flexible = magic < Magic.request;
    const extrasAt = start + HEADER_BYTES + (flexible ? this.framingLength() : 0);
    const keyAt = extrasAt + readU8(bytes, start + 4);
    const valueAt = keyAt + (flexible ? readU8(bytes, start + 3) : readU16(bytes, start + 2));
    this.overruns = valueAt > end;
    this.extrasAt = Math.min(extrasAt, end);
    this.keyAt = Math.min(keyAt, end);
    this.valueAt = Math.min(valueAt, end);
    this.passedOver =
      this.opcode === Op.get_file_fragment && end - start === heldLengthAt(bytes, start)
        ? passedOverAt(bytes, start)
        : 0;
    return this;
  }

  private framingLength(): number {
    return this.hidesStreamId ? 3 : readU8(this.bytes, this.start + 2);
  }

  /** Servers send deletions and expirations with a stream-ID entry, yet a framing length of 0. */
  get hidesStreamId(): boolean {
    const { bytes, start, opcode } = this;
    return (
      this.magic === Magic.flexible_request &&
      (opcode === Op.deletion || opcode === Op.expiration) &&
      readU8(bytes, start + 2) === 0 &&
      readU8(bytes, start + HEADER_BYTES) === STREAM_ID_ENTRY &&
      readU32(bytes, start + 8) >= 3 + readU8(bytes, start + 3) + readU8(bytes, start + 4)
    );
  }

  get isResponse(): boolean {
    return (this.magic & 1) === 1 || this.magic === Magic.flexible_response;
  }

  get isPush(): boolean {
    return this.magic >= Magic.push_request;
  }

  get length(): number {
    return this.end - this.start + this.passedOver;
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
