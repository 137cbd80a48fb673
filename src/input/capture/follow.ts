// Reads a live capture from a pipe, and tells it how long the pipe has been silent.
import { systemClock } from "../../base/clock.ts";
import { errorCode } from "../../base/errors.ts";
import { mark, type WireEvent } from "../../wire/events.ts";
import { Damage } from "../format-reader.ts";
import type { LiveCapture } from "./live-capture.ts";

const TICK_MS = 100;
/** A tick that takes longer was this process standing still, while the pipe may have been full. */
const LONGEST_TICK_MS = 5 * TICK_MS;

interface FollowOptions {
  stop?: AbortSignal;
  /** The pipe has been empty for a whole tick. */
  onIdle?(): void;
}

/** Yields for each chunk and each tick. If there was a packet, the last event is an `end` mark. */
export async function* follow(
  capture: LiveCapture,
  chunks: AsyncIterator<Buffer, unknown>,
  { stop, onIdle }: FollowOptions,
): AsyncGenerator<WireEvent[], void> {
  let ended = false;
  let damage: unknown;
  try {
    while (!ended && !stop?.aborted) {
      // Racing one promise against each tick would leak for as long as the wire is quiet.
      const read = { done: false, wake: (): void => {} };
      const next = chunks.next();
      const settle = (): void => {
        read.done = true;
        read.wake();
      };
      next.then(settle, settle);
      while (!read.done && !stop?.aborted) {
        const began = performance.now();
        let timer: NodeJS.Timeout | undefined;
        await new Promise<void>((resolve) => {
          read.wake = resolve;
          timer = setTimeout(() => setImmediate(resolve), TICK_MS);
        });
        clearTimeout(timer);
        capture.waited(Math.round(1000 * Math.min(performance.now() - began, LONGEST_TICK_MS)));
        if (read.done) break;
        onIdle?.();
        yield capture.take();
      }
      if (!read.done) break;
      const result = await next;
      if (result.done) ended = true;
      else await capture.push(result.value, systemClock());
      yield capture.take();
    }
  } catch (error) {
    if (!(error instanceof Damage || errorCode(error))) throw error;
    damage = error;
  }
  capture.finish(ended, damage);
  const { now } = capture.clock;
  yield [...capture.take(), ...(now === null ? [] : [mark(now, "end")])];
}
