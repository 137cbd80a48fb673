// Every frame of an input, copied into a few large buffers. A frame is known by its address, and is an object only while in use.
import { messageOf } from "../../dissectors/catalog.ts";
import { EMPTY, Frame } from "../../dissectors/frame.ts";
import type { DecodeContext, Message } from "../../dissectors/schema.ts";
import type { Stream } from "../analysis/model/stream.ts";
import { UserError } from "../base/errors.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import { type Column, type Series, series } from "./series.ts";

/** What many frames have in common. */
export interface Origin extends Pick<SeenFrame, "connection" | "from"> {
  context: DecodeContext;
  stream: Stream | undefined;
}

export interface RecordedFrame extends SeenFrame, Pick<Origin, "stream"> {
  address: number;
  message: Message | undefined;
}

/** Where each field stands in a frame's record. */
const [TIME, NUMBER, ORIGIN, LENGTH, BYTES] = [0, 8, 12, 16, 20];
/** An address has 32 bits: the number of a buffer, then that of a word in it. */
const WORD_BYTES = 4;
const WORD_BITS = 21;
const WORDS = 2 ** WORD_BITS;
const MOST_BUFFERS = 2 ** (32 - WORD_BITS);

export class FrameStore {
  private readonly buffers: Buffer[] = [];
  private readonly origins: Origin[] = [];
  private readonly originIds = new Map<Origin, number>();
  private readonly cursor = new Frame();
  private used = 0;

  /** Returns its address. */
  add({ frame, time, number }: SeenFrame, origin: Origin): number {
    const length = frame.end - frame.start;
    const size = Math.ceil((BYTES + length) / WORD_BYTES) * WORD_BYTES;
    let buffer = this.buffers.at(-1) ?? EMPTY;
    if (this.used + size > buffer.length) {
      if (this.buffers.length === MOST_BUFFERS)
        throw new UserError("the input is too large to replay from memory; give a part of it");
      buffer = Buffer.allocUnsafeSlow(Math.max(size, WORDS * WORD_BYTES));
      this.buffers.push(buffer);
      this.used = 0;
    }
    const at = this.used;
    this.used += size;
    buffer.writeDoubleLE(time, at + TIME);
    buffer.writeUInt32LE(number, at + NUMBER);
    buffer.writeUInt32LE(this.idOf(origin), at + ORIGIN);
    buffer.writeUInt32LE(length, at + LENGTH);
    frame.bytes.copy(buffer, at + BYTES, frame.start, frame.end);
    return (this.buffers.length - 1) * WORDS + at / WORD_BYTES;
  }

  /** It is lent until the next call. */
  peek(address: number, frame = this.cursor): Frame {
    const buffer = this.bufferOf(address);
    const at = offsetOf(address);
    return frame.load(buffer, at + BYTES, at + BYTES + buffer.readUInt32LE(at + LENGTH));
  }

  read(address: number): RecordedFrame {
    const frame = this.peek(address, new Frame());
    const at = offsetOf(address);
    const { connection, from, context, stream } = this.originOf(address);
    const time = frame.bytes.readDoubleLE(at + TIME);
    const number = frame.bytes.readUInt32LE(at + NUMBER);
    return { address, frame, number, time, connection, from, context, stream, message: messageOf(frame, context) };
  }

  readAll(addresses: Column): Series<RecordedFrame> {
    return series(addresses.length, (index) => this.read(addresses.get(index)));
  }

  originOf(address: number): Origin {
    const origin = this.origins[this.bufferOf(address).readUInt32LE(offsetOf(address) + ORIGIN)];
    if (!origin) throw new RangeError(`no frame is stored at ${address}`);
    return origin;
  }

  setOrigin(address: number, origin: Origin): void {
    this.bufferOf(address).writeUInt32LE(this.idOf(origin), offsetOf(address) + ORIGIN);
  }

  private bufferOf(address: number): Buffer {
    return this.buffers[address >>> WORD_BITS] ?? EMPTY;
  }

  private idOf(origin: Origin): number {
    const known = this.originIds.get(origin);
    if (known !== undefined) return known;
    this.originIds.set(origin, this.origins.length);
    return this.origins.push(origin) - 1;
  }
}

const offsetOf = (address: number): number => (address & (WORDS - 1)) * WORD_BYTES;
