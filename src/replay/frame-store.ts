// Every frame of an input, in a temporary file. A frame is known by its address, and is an object only while in use.
import { messageOf } from "../../dissectors/catalog.ts";
import { EMPTY, Frame } from "../../dissectors/frame.ts";
import type { DecodeContext, Message } from "../../dissectors/schema.ts";
import { withoutSecrets } from "../../dissectors/secrets.ts";
import type { Stream } from "../analysis/model/stream.ts";
import { UserError } from "../base/errors.ts";
import { Column, type Series, series } from "../base/series.ts";
import { Spool } from "../store/byte-log.ts";
import type { SeenFrame } from "../wire/decoder.ts";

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
const [TIME, NUMBER, LENGTH, BYTES] = [0, 8, 12, 16];
/** A record's place in the file is kept as a 32-bit count of words. */
const WORD_BYTES = 4;
const MOST_BYTES = WORD_BYTES * 2 ** 32;
/** Small, because the frames of one stream lie far apart. */
const BLOCK_BYTES = 2048;
/** A block is read with some of the next, so that a small frame at its end is whole. */
const READ_BYTES = BLOCK_BYTES + 512;
/** A prime, so that frames at even distances do not meet in one slot. */
const CACHED_BLOCKS = 4093;

/** A store lives as long as anything may still be served from it. */
const files = new FinalizationRegistry<Spool>((file) => file.close());

export class FrameStore {
  private readonly file = new Spool();
  private readonly places = new Column();
  private readonly originsByAddress = new Column();
  private readonly blocks = Array.from({ length: CACHED_BLOCKS }, () => ({ from: -1, length: 0, bytes: EMPTY }));
  private record = Buffer.alloc(BLOCK_BYTES);
  private readonly origins: Origin[] = [];
  private readonly originIds = new Map<Origin, number>();
  private readonly cursor = new Frame();
  /** Where the record that was fetched last begins in its bytes. */
  private at = 0;

  constructor() {
    files.register(this, this.file);
  }

  /** Returns its address. */
  add({ frame: sent, context, time, number }: SeenFrame, origin: Origin): number {
    const { bytes, start, end } = withoutSecrets(sent, context);
    const size = Math.ceil((BYTES + end - start) / WORD_BYTES) * WORD_BYTES;
    const { file } = this;
    if (file.length + size > MOST_BYTES) throw new UserError("the input is too large to replay; give a part of it");
    if (size > this.record.length) this.record = Buffer.alloc(size);
    const { record } = this;
    record.writeDoubleLE(time, TIME);
    record.writeUInt32LE(number, NUMBER);
    record.writeUInt32LE(end - start, LENGTH);
    bytes.copy(record, BYTES, start, end);
    this.places.push(file.length / WORD_BYTES);
    this.originsByAddress.push(this.idOf(origin));
    file.append(record.subarray(0, size));
    if (file.failure !== null) throw new UserError(`cannot replay: ${file.failure}`);
    return this.places.length - 1;
  }

  /** It is lent until the next call. */
  peek(address: number): Frame {
    const bytes = this.fetch(address);
    return this.cursor.load(bytes, this.at + BYTES, this.at + BYTES + bytes.readUInt32LE(this.at + LENGTH));
  }

  read(address: number): RecordedFrame {
    const frame = this.peek(address).copy();
    const time = this.cursor.bytes.readDoubleLE(this.at + TIME);
    const number = this.cursor.bytes.readUInt32LE(this.at + NUMBER);
    const { connection, from, context, stream } = this.originOf(address);
    return { address, frame, number, time, connection, from, context, stream, message: messageOf(frame, context) };
  }

  readAll(addresses: Column): Series<RecordedFrame> {
    return series(addresses.length, (index) => this.read(addresses.get(index)));
  }

  originOf(address: number): Origin {
    const origin = this.origins[this.originsByAddress.get(address)];
    if (!origin) throw new RangeError(`no frame is stored at ${address}`);
    return origin;
  }

  setOrigin(address: number, origin: Origin): void {
    this.originsByAddress.set(address, this.idOf(origin));
  }

  /** Bytes that hold the record, from `this.at` on. */
  private fetch(address: number): Buffer {
    const { places, file } = this;
    const start = places.get(address) * WORD_BYTES;
    const end = address + 1 < places.length ? places.get(address + 1) * WORD_BYTES : file.length;
    const index = Math.floor(start / BLOCK_BYTES);
    const block = this.blocks[index % CACHED_BLOCKS];
    const from = index * BLOCK_BYTES;
    this.at = 0;
    if (!block || end > from + READ_BYTES) return this.readInto(Buffer.allocUnsafe(end - start), start);
    if (block.from !== from || end > from + block.length) {
      if (block.bytes === EMPTY) block.bytes = Buffer.allocUnsafeSlow(READ_BYTES);
      block.from = from;
      block.length = Math.min(READ_BYTES, file.length - from);
      this.readInto(block.bytes.subarray(0, block.length), from);
    }
    this.at = start - from;
    return block.bytes;
  }

  private readInto(bytes: Buffer, position: number): Buffer {
    if (!this.file.read(position, bytes.length, bytes)) throw new UserError("the replay's temporary file is cut short");
    return bytes;
  }

  private idOf(origin: Origin): number {
    const known = this.originIds.get(origin);
    if (known !== undefined) return known;
    this.originIds.set(origin, this.origins.length);
    return this.origins.push(origin) - 1;
  }
}
