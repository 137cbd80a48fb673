// The streams of one connection, and the ways in which a frame names one.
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
    this.byOpaque.set(stream.opaque, stream);
    // Growing it in order keeps the array dense, and so fast.
    while (stream.streamId === 0 && this.plain.length <= stream.vbucket) this.plain.push(undefined);
    if (stream.streamId === 0) this.plain[stream.vbucket] = stream;
    else this.withIds = (this.withIds ?? new Map()).set(streamKey(stream.vbucket, stream.streamId), stream);
  }

  delete(stream: Stream): void {
    this.all.delete(stream);
    for (const byOpaque of [this.byOpaque, this.takeovers])
      if (byOpaque.get(stream.opaque) === stream) byOpaque.delete(stream.opaque);
  }
}
