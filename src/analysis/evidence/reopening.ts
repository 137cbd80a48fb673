// What became of a vBucket after its stream stopped.
import type { Model } from "../model/model.ts";
import { serviceOf } from "../model/names.ts";
import type { Stream, Subscription } from "../model/stream.ts";
import { SAME_MOMENT } from "../rules/thresholds.ts";
import { ownSubscriptions } from "./lookups.ts";

/** Whether a takeover in view explains why this stream stopped. */
export function movedAway(model: Model, stream: Stream): boolean {
  // In a rebalance, the takeover behind an end in the view's first moment may have come just before the view.
  const endedAtOnce = (stream.endTime ?? Number.POSITIVE_INFINITY) - (model.startTime ?? 0) < SAME_MOMENT;
  if (!stream.request && stream.endReason === "state_changed" && endedAtOnce && model.takeovers.size > 0) return true;
  // One whose request was not seen is older than its first message, which may be its end.
  const began = stream.request ? stream.startTime : stream.connection.open.time;
  return model
    .takeoversOf(stream.vbucket)
    .some(
      (takeover) =>
        takeover.outcome !== "aborted" &&
        takeover.mayBeOfBucket(stream.connection) &&
        takeover.legs.some((leg) => (leg.stopped ?? Number.POSITIVE_INFINITY) >= began),
    );
}

/** A service that reads only its own node lets a vBucket go when that moves. Its copy on the new node takes over. */
export function leftToAnotherNode(model: Model, { connection, vbucket, latest }: Subscription): boolean {
  if (!serviceOf(connection.name ?? "")?.nodeLocal || (latest && latest.endReason !== "state_changed")) return false;
  // A stream granted to it since shows that the vBucket is still here.
  return !ownSubscriptions(model, connection, vbucket).some(({ latest }) => latest?.live);
}
