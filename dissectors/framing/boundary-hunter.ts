// Finds the next frame boundary after a late join, lost bytes or garbage. A document may hold bytes
// that look like headers, so a candidate counts only once a chain of frames has followed from it.
import { frameLengthAt, HEADER_BYTES, isMagic, passedOverAt } from "../frame.ts";
import { readU8 } from "../integers.ts";
import { GrowingBuffer } from "./growing-buffer.ts";
import { isConsistentHeader, isKnownHeader, isLikelyHeader } from "./plausible.ts";

export interface TimedChunk {
  bytes: Buffer;
  time: number;
}

/** A chain this long is believed wherever it stops. */
const CONVINCING_FRAMES = 32;
const CONVINCING_BYTES = 1024 * 1024;
/** A candidate still waiting for its body is dropped once this many chunks in a row are whole frames by themselves. */
const RIVAL_CHUNKS = 3;
/** Beyond this, held chunks share a time stamp. */
const MAX_HELD_CHUNKS = 4096;

interface Chain {
  frames: number;
  end: number;
  broken: boolean;
  /** It stops at a file too long to hold, so it can be followed no further. */
  atFile?: boolean;
}

function followChain(bytes: Buffer, start: number): Chain {
  let frames = 0;
  let end = start;
  while (frames < CONVINCING_FRAMES && end < bytes.length) {
    const whole = end + HEADER_BYTES <= bytes.length;
    if (whole ? !isConsistentHeader(bytes, end) : !isMagic(readU8(bytes, end))) return { frames, end, broken: true };
    if (whole && passedOverAt(bytes, end) > 0) return { frames, end, broken: false, atFile: true };
    if (!whole || end + frameLengthAt(bytes, end) > bytes.length) break;
    end += frameLengthAt(bytes, end);
    frames++;
  }
  return { frames, end, broken: false };
}

function isWholeFrames(bytes: Buffer): boolean {
  return bytes.length >= HEADER_BYTES && isPossibleHeader(bytes, 0) && followChain(bytes, 0).end === bytes.length;
}

const isPossibleHeader = (bytes: Buffer, at: number): boolean => isLikelyHeader(bytes, at) || isKnownHeader(bytes, at);

/** The next frame has the same magic, opcode and extras. Opcode 0 does not count, since binary documents are full of zeros. */
function repeats(bytes: Buffer, at: number): boolean {
  const next = at + frameLengthAt(bytes, at);
  return bytes[at + 1] !== 0 && [0, 1, 4].every((field) => bytes[at + field] === bytes[next + field]);
}

export class BoundaryHunter {
  private readonly held = new GrowingBuffer();
  private chunks: { length: number; time: number }[] = [];
  /** The held bytes begin where a chunk began, as most frames do. */
  private atChunkStart = true;
  private wholeChunksInARow = 0;

  constructor(private readonly skip: (bytes: Buffer, time: number) => void) {}

  /** Returns the chunks from the boundary on, or null while there is none. */
  push(bytes: Buffer, time: number): TimedChunk[] | null {
    if (this.held.length === 0) this.atChunkStart = true;
    this.wholeChunksInARow = this.held.length > 0 && isWholeFrames(bytes) ? this.wholeChunksInARow + 1 : 0;
    this.held.append(bytes);
    const last = this.chunks.at(-1);
    if (last && this.chunks.length >= MAX_HELD_CHUNKS) last.length += bytes.length;
    else this.chunks.push({ length: bytes.length, time });
    return this.search(false);
  }

  /** Call before the bytes last pushed are reused. */
  keep(): void {
    this.held.keep();
  }

  /** No more bytes will follow these, so the best chain so far must do. */
  finish(): TimedChunk[] | null {
    return this.search(true);
  }

  private search(final: boolean): TimedChunk[] | null {
    const bytes = this.held.view();
    let at = 0;
    for (; at < bytes.length; at++) {
      if (!isMagic(readU8(bytes, at))) continue;
      if (at + HEADER_BYTES > bytes.length) {
        if (final) continue;
        break;
      }
      // An unusual shape is a candidate only where a chunk begins, or in a run of its kind.
      const likely = isLikelyHeader(bytes, at);
      if (!likely && !(isKnownHeader(bytes, at) && (repeats(bytes, at) || this.startsChunk(at)))) continue;
      const { frames, end, broken, atFile } = followChain(bytes, at);
      if (!likely && atFile && frames === 0) continue;
      if (broken || (atFile && frames === 0 && !this.startsChunk(at))) continue;
      const needed = final || (at === 0 && this.atChunkStart) ? 1 : 2;
      const endsWithData = end === bytes.length && frames >= needed;
      const long = frames >= CONVINCING_FRAMES || (frames >= 2 && end - at >= CONVINCING_BYTES);
      const cutShort =
        final && frames >= 1 && (frames >= 2 || (end + HEADER_BYTES <= bytes.length && isLikelyHeader(bytes, end)));
      if (endsWithData || long || cutShort || atFile) {
        this.skipTo(at);
        return this.release(this.held.length);
      }
      if (!final && this.wholeChunksInARow < RIVAL_CHUNKS) break;
    }
    this.skipTo(at);
    return null;
  }

  private startsChunk(at: number): boolean {
    if (at === 0) return this.atChunkStart;
    let left = at;
    for (const { length } of this.chunks) if (left > 0) left -= length;
    return left === 0;
  }

  private skipTo(at: number): void {
    if (at === 0) return;
    for (const { bytes, time } of this.release(at)) this.skip(bytes, time);
  }

  private release(count: number): TimedChunk[] {
    const released: TimedChunk[] = [];
    let left = count;
    for (const chunk of this.chunks) {
      if (left === 0) break;
      const size = Math.min(left, chunk.length);
      released.push({ bytes: this.held.take(size), time: chunk.time });
      chunk.length -= size;
      left -= size;
      this.atChunkStart = chunk.length === 0;
    }
    this.chunks = this.chunks.filter((chunk) => chunk.length > 0);
    return released;
  }
}
