// Bytes of one direction to frames. Whole frames are read in place; only one that straddles chunks is copied.
import { Magic, Op } from "../codes.ts";
import { Frame, frameLengthAt, HEADER_BYTES, heldLengthAt, isMagic } from "../frame.ts";
import { framingFault } from "../header.ts";
import { readU8 } from "../integers.ts";
import { MAX_FRAME_BYTES } from "../limits.ts";
import type { Problem } from "../reader.ts";
import { BoundaryHunter, type TimedChunk } from "./boundary-hunter.ts";
import { GrowingBuffer } from "./growing-buffer.ts";
import { isConsistentHeader } from "./plausible.ts";

/**
 * Why bytes are not a frame:
 * - `head`: the start of a frame whose end never came
 * - `fragment`: part of a frame whose start was not seen
 * - `garbage`: what followed a broken header
 */
export type Unparsed = "head" | "fragment" | "garbage";

/** Every byte pushed comes out exactly once and in order, through `frame`, `file`, `mutations` or `unparsed`. */
export interface FrameSink {
  frame(frame: Frame, time: number): void;
  unparsed(bytes: Buffer, why: Unparsed, time: number): void;
  /** The next part of the file that the last frame passed over. */
  file?(bytes: Buffer, time: number): void;
  /** The sender broke framing at a known boundary. */
  broken?(problem: Problem, time: number): void;
  /** Takes any number of whole mutations from `start` on, which is much faster than one by one. Returns where they end. */
  mutations?(bytes: Buffer, start: number, time: number): number;
}

interface ParserOptions {
  /** The first byte may be in the middle of a frame. */
  midstream?: boolean;
  /** The bytes may be another protocol's, so the first header must agree with itself. */
  wary?: boolean;
  /** False passes everything after a broken header through at once, instead of looking for the next frame. */
  resynchronise?: boolean;
}

/** For this many frames after a guessed boundary, a broken header is blamed on the guess. */
const PROBATION_FRAMES = 32;

/** For a sink that takes every whole mutation. */
export function endOfMutations(bytes: Buffer, start: number): number {
  let at = start;
  while (at + HEADER_BYTES <= bytes.length && bytes[at] === Magic.request && bytes[at + 1] === Op.mutation) {
    const end = at + frameLengthAt(bytes, at);
    if (end > bytes.length || end - at > MAX_FRAME_BYTES) break;
    at = end;
  }
  return at;
}

export class FrameParser {
  private readonly cursor = new Frame();
  private readonly partial = new GrowingBuffer();
  /** The length of the straddling frame, once its header is whole. */
  private partialLength = 0;
  private partialTime = Number.NaN;
  private hunter: BoundaryHunter | null = null;
  /** What is left of a frame that lost bytes from its middle. */
  private damagedBytesLeft = 0;
  private fileBytesLeft = 0;
  private probation = 0;
  private wary: boolean;
  private passingThrough = false;
  private readonly resynchronise: boolean;

  constructor(
    private readonly sink: FrameSink,
    { midstream = false, wary = false, resynchronise = true }: ParserOptions = {},
  ) {
    this.wary = wary;
    this.resynchronise = resynchronise;
    if (midstream) this.hunt("fragment");
  }

  /** The start of the frame that has not fully arrived. */
  get unfinished(): Buffer {
    return this.partial.view();
  }

  /** The caller may reuse `bytes` once this returns. */
  push(bytes: Buffer, time = 0): void {
    const again = this.feed(bytes, time);
    if (again) this.drain(again);
    this.partial.keep();
    this.hunter?.keep();
  }

  /** Tells the parser that bytes were lost here; `length` is null when their number is unknown. */
  gap(length: number | null): void {
    this.settleHunt();
    if (this.fileBytesLeft > 0 && length !== null && length <= this.fileBytesLeft) {
      this.fileBytesLeft -= length;
      return;
    }
    this.fileBytesLeft = 0;
    const left =
      this.partialLength > 0 ? frameLengthAt(this.unfinished, 0) - this.partial.length : this.damagedBytesLeft;
    this.releasePartial();
    const boundaryKnown = length !== null && length <= left;
    this.damagedBytesLeft = boundaryKnown ? left - length : 0;
    if (!boundaryKnown) this.hunt("fragment");
  }

  finish(): void {
    this.settleHunt();
    this.releasePartial();
  }

  /** Stops looking for frames: all further bytes are garbage. */
  passThrough(): void {
    this.finish();
    this.passingThrough = true;
  }

  private drain(chunks: TimedChunk[]): void {
    for (let chunk = chunks.shift(); chunk; chunk = chunks.shift())
      chunks.unshift(...(this.feed(chunk.bytes, chunk.time) ?? []));
  }

  private settleHunt(): void {
    for (let found = this.hunter?.finish(); found; found = this.hunter?.finish()) this.drain(this.resume(found));
  }

  private resume(found: TimedChunk[]): TimedChunk[] {
    this.hunter = null;
    this.wary = false;
    this.probation = PROBATION_FRAMES;
    return found;
  }

  private releasePartial(): void {
    this.partialLength = 0;
    if (this.partial.length > 0) this.sink.unparsed(this.partial.take(), "head", this.partialTime);
  }

  private hunt(why: Unparsed): void {
    this.hunter = new BoundaryHunter((bytes, time) => this.sink.unparsed(bytes, why, time));
  }

  /** Returns bytes that must be fed again because the parser changed mode. */
  private feed(bytes: Buffer, time: number): TimedChunk[] | null {
    if (bytes.length === 0) return null;
    if (this.passingThrough) {
      this.sink.unparsed(bytes, "garbage", time);
      return null;
    }
    if (this.hunter) {
      const found = this.hunter.push(bytes, time);
      return found && this.resume(found);
    }
    if (this.damagedBytesLeft > 0) {
      const count = Math.min(this.damagedBytesLeft, bytes.length);
      this.damagedBytesLeft -= count;
      this.sink.unparsed(bytes.subarray(0, count), "fragment", time);
      return [{ bytes: bytes.subarray(count), time }];
    }
    const at = this.partial.length > 0 ? this.continuePartial(bytes, time) : 0;
    if (this.partial.length === HEADER_BYTES && this.partialLength === 0) {
      return this.loseFraming(Buffer.concat([this.partial.take(), bytes.subarray(at)]), time);
    }
    return this.walk(bytes, at, time);
  }

  /** The length to hold of the frame whose whole header is at `at`, or 0 if it cannot be one. */
  private lengthAt(bytes: Buffer, at: number): number {
    const length = heldLengthAt(bytes, at);
    if (!isMagic(readU8(bytes, at)) || length > MAX_FRAME_BYTES) return 0;
    if (this.wary) {
      if (!isConsistentHeader(bytes, at)) return 0;
      this.wary = false;
    }
    return length;
  }

  /** Returns how many of `bytes` went to the straddling frame. */
  private continuePartial(bytes: Buffer, time: number): number {
    const { partial } = this;
    this.partialTime = time;
    let used = 0;
    if (this.partialLength === 0) {
      used = Math.min(HEADER_BYTES - partial.length, bytes.length);
      partial.append(bytes.subarray(0, used));
      if (partial.length === HEADER_BYTES) this.partialLength = this.lengthAt(partial.view(), 0);
      if (this.partialLength === 0) return used;
    }
    const end = Math.min(used + this.partialLength - partial.length, bytes.length);
    partial.append(bytes.subarray(used, end));
    if (partial.length === this.partialLength) {
      this.partialLength = 0;
      const whole = partial.take();
      this.emit(whole, 0, whole.length, time);
    }
    return end;
  }

  private walk(bytes: Buffer, start: number, time: number): TimedChunk[] | null {
    const available = bytes.length;
    let at = this.passOver(bytes, start, time);
    while (at + HEADER_BYTES <= available) {
      const length = this.lengthAt(bytes, at);
      if (length === 0) return this.loseFraming(bytes.subarray(at), time);
      if (at + length > available) {
        this.partialLength = length;
        break;
      }
      const offered = bytes[at + 1] === Op.mutation && this.probation === 0;
      const end = offered ? (this.sink.mutations?.(bytes, at, time) ?? at) : at;
      if (end === at) this.emit(bytes, at, at + length, time);
      at = this.passOver(bytes, Math.max(end, at + length), time);
    }
    if (at === available) return null;
    if (!isMagic(readU8(bytes, at))) return this.loseFraming(bytes.subarray(at), time);
    this.partial.append(bytes.subarray(at));
    this.partialTime = time;
    return null;
  }

  private emit(bytes: Buffer, start: number, end: number, time: number): void {
    if (this.probation > 0) this.probation--;
    this.fileBytesLeft = this.cursor.load(bytes, start, end).passedOver;
    this.sink.frame(this.cursor, time);
  }

  /** Hands on what belongs to a file, and returns where that ends. */
  private passOver(bytes: Buffer, at: number, time: number): number {
    if (this.fileBytesLeft === 0 || at === bytes.length) return at;
    const end = Math.min(at + this.fileBytesLeft, bytes.length);
    this.fileBytesLeft -= end - at;
    this.sink.file?.(bytes.subarray(at, end), time);
    return end;
  }

  private loseFraming(bytes: Buffer, time: number): TimedChunk[] {
    const guessed = this.probation > 0;
    const fault = framingFault(bytes, 0) ?? {
      field: "header",
      offset: 0,
      message: "its lengths or datatype are impossible",
    };
    if (!guessed) this.sink.broken?.(fault, time);
    if (this.resynchronise) this.hunt(guessed ? "fragment" : "garbage");
    else this.passingThrough = true;
    return [{ bytes, time }];
  }
}
