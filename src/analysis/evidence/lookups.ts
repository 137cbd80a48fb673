// Parts of the model by host, node or consumer, so that a question about one part does not read all of them.
import { groupBy } from "../../base/collections.ts";
import { Spans } from "../../base/spans.ts";
import { NEVER } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Consumer } from "../model/consumer.ts";
import type { Model } from "../model/model.ts";
import type { Subscription } from "../model/stream.ts";

/**
 * Works a question out once for each key, until the model next changes. The model is changing while an announcement
 * is made, so the handler of one must not ask such a question.
 */
export function oncePerState<Answer, Key = void>(
  ask: (model: Model, key: Key) => Answer,
): (model: Model, key: Key) => Answer {
  return (model, key) => {
    const known = model.answers.to(ask);
    if (!known.has(key)) known.set(key, ask(model, key));
    return known.get(key) as Answer;
  };
}

function connectionsBy(keyOf: (connection: Connection) => string): (model: Model, key: string) => Connection[] {
  const groups = oncePerState((model) => groupBy(model.connections.values(), keyOf));
  return (model, key) => groups(model).get(key) ?? [];
}

export const connectionsFrom = connectionsBy(({ host }) => host);
export const connectionsTo = connectionsBy(({ node }) => node);

const subscriptionsByVbucket = oncePerState((_model, owner: Consumer | null) =>
  groupBy(
    [...(owner?.connections ?? [])]
      .flatMap(({ subscriptions }) => [...subscriptions])
      .sort((a, b) => a.serial - b.serial),
    ({ vbucket }) => vbucket,
  ),
);

/** The subscriptions of a connection's consumer to a vBucket, on any node and under any stream ID. Oldest first. */
export const ownSubscriptions = (model: Model, { owner }: Connection, vbucket: number): Subscription[] =>
  subscriptionsByVbucket(model, owner).get(vbucket) ?? [];

/** A host's connections of which bytes were lost, each from its opening to its last loss. */
export const lossyConnections = oncePerState(
  (model, host: string) =>
    new Spans(
      connectionsFrom(model, host).filter(({ coverage }) => coverage.lastLoss > NEVER),
      ({ open, coverage }) => [open.time, coverage.lastLoss],
    ),
);
