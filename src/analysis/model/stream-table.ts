// The streams of one connection, and the ways in which a frame names one.

import { NEVER } from "../../wire/events.ts";
import type { Stream } from "./stream.ts";

/** Tells apart the streams of one connection. */
export const streamKey = (vbucket: number, streamId: number): number => streamId * 0x10000 + vbucket;

export class StreamTable implements Iterable<Stream> {
  /** Responses name no vBucket, so the streams that get them are found by opaque. */
  readonly byOpaque = new Map<number, Stream>();
  readonly takeovers = new Map<number, Stream>();
  private readonly all = new Set<Stream>();
  /** The newest stream of each vBucket, and of each pair of vBucket and stream ID. */
  private readonly plain: (Stream | undefined)[] = [];
  private withIds: Map<number, Stream> | null = null;

  /** Those that may go on, and some that have stopped since. Null when they must be found again. */
  #current: Stream[] | null = null;
  private readonly closesAsked = { count: 0, last: NEVER };

  /** Those that have not ended. */
  get open(): Stream[] {
    this.#current = (this.#current ?? [...this.all]).filter(({ mayGoOn }) => mayGoOn);
    return this.#current.filter(({ phase }) => phase === "open");
  }

  /** The latest time at which Close Stream first named one of them. It is infinite while one has not been named. */
  get lastCloseAsked(): number {
    return this.closesAsked.count < this.size ? Number.POSITIVE_INFINITY : this.closesAsked.last;
  }

  noteCloseAsked(stream: Stream, time: number): void {
    if (stream.closeAsked === Number.POSITIVE_INFINITY && this.all.has(stream)) this.closesAsked.count++;
    stream.closeAsked = Math.min(stream.closeAsked, time);
    this.closesAsked.last = Math.max(this.closesAsked.last, stream.closeAsked);
  }

  get size(): number {
    return this.all.size;
  }

  [Symbol.iterator](): Iterator<Stream> {
    return this.all.values();
  }

  newest(vbucket: number, streamId: number): Stream | undefined {
    return streamId === 0 ? this.plain[vbucket] : this.withIds?.get(streamKey(vbucket, streamId));
  }

  add(stream: Stream): void {
    this.all.add(stream);
    this.#current?.push(stream);
    this.byOpaque.set(stream.opaque, stream);
    // Growing it in order keeps the array dense, and so fast.
    while (stream.streamId === 0 && this.plain.length <= stream.vbucket) this.plain.push(undefined);
    if (stream.streamId === 0) this.plain[stream.vbucket] = stream;
    else this.withIds = (this.withIds ?? new Map()).set(streamKey(stream.vbucket, stream.streamId), stream);
  }

  delete(stream: Stream): void {
    if (this.all.delete(stream) && stream.closeAsked !== Number.POSITIVE_INFINITY) this.closesAsked.count--;
    this.#current = null;
    for (const byOpaque of [this.byOpaque, this.takeovers])
      if (byOpaque.get(stream.opaque) === stream) byOpaque.delete(stream.opaque);
  }
}
