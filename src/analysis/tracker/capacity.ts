// Stops the tracking, with a message, before the model outgrows the heap.
import { OutOfRoom } from "../../base/errors.ts";
import { HeapAllowance, heapBytes, Sweeper } from "../../base/heap.ts";
import { ANALYSIS_HEAP_SHARE, MAX_OPEN_STREAMS } from "../../base/limits.ts";
import { counted, grouped } from "../../base/words.ts";
import type { Model } from "../model/model.ts";

/** So few bytes of traffic add only a few megabytes to the model, whatever they hold. */
export const BYTES_BETWEEN_LOOKS = 256 * 1024;
/** What an event counts for beside its bytes: opening a connection has none, and takes memory. */
const EVENT_BYTES = 256;
/** Kept free for each stream or takeover, to judge it and to word it. */
const REPORT_BYTES_PER_ROW = 1280;

export class Capacity {
  private readonly heap = new HeapAllowance(ANALYSIS_HEAP_SHARE);
  private readonly sweeper = new Sweeper();
  private bytesSinceLook = 0;
  /** Fewer streams than this, open or not, cannot be too many. */
  private countAbove: number;

  constructor(
    private readonly model: Model,
    private readonly maxOpenStreams = MAX_OPEN_STREAMS,
  ) {
    this.countAbove = maxOpenStreams;
  }

  /** Throws if there is no room for an event with so many bytes. */
  admit(bytes: number): void {
    if (this.bytesSinceLook >= BYTES_BETWEEN_LOOKS) this.look();
    this.bytesSinceLook += EVENT_BYTES + bytes;
  }

  private look(): void {
    const { model, maxOpenStreams } = this;
    this.bytesSinceLook = 0;
    if (model.seenIn.longLived) this.sweeper.sweepIfDue();
    if (model.streams.size > this.countAbove) {
      let open = 0;
      for (const stream of model.streams) if (stream.live) open++;
      if (open > maxOpenStreams)
        throw new OutOfRoom(`more than ${grouped(maxOpenStreams)} streams are open; analyse fewer consumers at a time`);
      this.countAbove = model.streams.size + maxOpenStreams - open;
    }
    // One that was refused, or not yet answered, is only a subscription.
    const streams = Math.max(model.streams.size, model.subscriptions.size);
    if (!this.heap.spent((streams + model.takeovers.size) * REPORT_BYTES_PER_ROW)) return;
    const megabytes = Math.round(heapBytes() / 2 ** 20);
    throw new OutOfRoom(
      `a heap of ${grouped(megabytes)} MB is too small for more than ${counted(streams, "stream")} on ${counted(model.connections.size, "connection")}; set NODE_OPTIONS=--max-old-space-size=${4 * megabytes}, or analyse less traffic`,
    );
  }
}
