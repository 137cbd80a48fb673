// What became of a vBucket after its stream stopped.

import { splitAddress } from "../../wire/address.ts";
import type { Model } from "../model/model.ts";
import type { Stream, Subscription } from "../model/stream.ts";

/** Whether a takeover in view explains why this stream stopped. */
export function movedAway(model: Model, stream: Stream): boolean {
  return model
    .takeoversOf(stream.vbucket)
    .some(
      (takeover) =>
        takeover.outcome !== "aborted" &&
        takeover.legs.some((leg) => (leg.stopped ?? Number.POSITIVE_INFINITY) >= stream.startTime),
    );
}

/** Whether the consumer has asked for this vBucket on another connection since. */
export function askedElsewhere(model: Model, subscription: Subscription, since: number): boolean {
  const { open, peer } = subscription.connection;
  const host = splitAddress(open.client).host;
  return model.subscriptionsOf(subscription.vbucket).some(({ connection, lastRequest }) => {
    if (connection === subscription.connection || connection === peer || !lastRequest || lastRequest.time < since)
      return false;
    return (
      splitAddress(connection.open.client).host === host &&
      connection.producer === subscription.connection.producer &&
      (connection.open.server !== open.server || connection.open.time > since)
    );
  });
}
