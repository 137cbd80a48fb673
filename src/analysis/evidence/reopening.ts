// What became of a vBucket after its stream stopped.
import type { Model } from "../model/model.ts";
import type { Stream } from "../model/stream.ts";

/** Whether a takeover in view explains why this stream stopped. */
export function movedAway(model: Model, stream: Stream): boolean {
  return model
    .takeoversOf(stream.vbucket)
    .some(
      (takeover) =>
        takeover.outcome !== "aborted" &&
        takeover.mayBeOfBucket(stream.connection) &&
        takeover.legs.some((leg) => (leg.stopped ?? Number.POSITIVE_INFINITY) >= stream.startTime),
    );
}
