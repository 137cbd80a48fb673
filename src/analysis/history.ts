// Bounds a session with no end: the oldest of what is over gives up its findings to the log and is let go.

import { LIVE_HISTORY, MAX_REFUSED_REQUESTS, MAX_SETTLED_WAITS } from "../base/limits.ts";
import type { CheckRunner } from "./check-runner.ts";
import type { Connection } from "./model/connection.ts";
import { consumerKeyOf } from "./model/consumer.ts";
import type { Model } from "./model/model.ts";
import type { RefusedRequest } from "./model/refusal.ts";
import type { Stream } from "./model/stream.ts";
import type { Takeover } from "./model/takeover.ts";
import { leaveConsumer } from "./tracker/consumers.ts";
import { dropRefusedRequest } from "./tracker/refused-requests.ts";
import type { WaitLog } from "./wait-log.ts";

/** What could not be trimmed must grow by this factor before another try, which walks all of it. */
const REGROWTH = 1.1;
/** The share of a limit that is kept, so that trimming is not needed again at once. */
const TRIMMED_TO = 0.75;

/** The oldest items. */
const excess = <Item>(items: Item[], limit: number): Item[] =>
  items.length > limit ? items.slice(0, items.length - limit * TRIMMED_TO) : [];

/** The oldest, which the lines of the newer ones leave no room for. */
function excessByLines(connections: Connection[]): Connection[] {
  let newer = 0;
  return connections.toReversed().filter(({ loggedLines }) => {
    newer += loggedLines;
    return loggedLines > 0 && newer - loggedLines > LIVE_HISTORY.loggedLines;
  });
}

export class History {
  readonly dropped = { connections: 0, streams: 0, items: 0, takeovers: 0, snapshots: 0 };
  /** Sizes after the last trim: what is still under way cannot be dropped, and must not make every call scan. */
  private floor = { connections: 0, streams: 0, takeovers: 0 };
  private trimAboveLines = LIVE_HISTORY.loggedLines;

  constructor(
    private readonly model: Model,
    private readonly checks: CheckRunner,
    private readonly waits: WaitLog,
  ) {}

  /** Even a file can hold more refusals and waits than are worth keeping. */
  trimIncidents(): void {
    const { refusedRequests } = this.model;
    const { settled } = this.waits;
    if (refusedRequests.size > MAX_REFUSED_REQUESTS)
      this.dropRefusedRequests([...refusedRequests].slice(0, MAX_REFUSED_REQUESTS / 2));
    if (settled.length > MAX_SETTLED_WAITS) this.checks.settle("wait", settled.splice(0, settled.length / 2));
  }

  trim(): void {
    const { model, floor } = this;
    if (model.keptSnapshots > LIVE_HISTORY.snapshots) this.thinSnapshots();
    const grown = (kind: keyof typeof floor): boolean =>
      model[kind].size > Math.max(LIVE_HISTORY[kind], floor[kind] * REGROWTH);
    if (!grown("connections") && !grown("streams") && !grown("takeovers") && model.loggedLines <= this.trimAboveLines)
      return;
    const over = [...model.connections.values()].filter(
      (connection) => connection.over && (connection.peer?.over ?? true),
    );
    const stopped = (stream: Stream): boolean => stream.connection.over || stream.subscription.latest !== stream;
    const doomed = new Set(
      [...excess(over, LIVE_HISTORY.connections), ...excessByLines(over)].flatMap((connection) =>
        connection.peer ? [connection, connection.peer] : [connection],
      ),
    );
    const decided = [...model.takeovers].filter((takeover) => takeover.outcome !== "in-progress");
    const orphaned = [...model.takeovers].filter((takeover) =>
      takeover.legs.some((leg) => doomed.has(leg.stream.connection)),
    );
    this.dropStreams(excess([...model.streams].filter(stopped), LIVE_HISTORY.streams));
    this.dropConnections(doomed, new Set([...excess(decided, LIVE_HISTORY.takeovers), ...orphaned]));
    this.floor = { connections: model.connections.size, streams: model.streams.size, takeovers: model.takeovers.size };
    this.trimAboveLines = model.loggedLines + (1 - TRIMMED_TO) * LIVE_HISTORY.loggedLines;
  }

  private thinSnapshots(): void {
    const { model } = this;
    model.keptSnapshots = 0;
    for (const { pastSnapshots } of model.streams) {
      const before = pastSnapshots.length;
      pastSnapshots.dropOlderHalf();
      this.dropped.snapshots += before - pastSnapshots.length;
      model.keptSnapshots += pastSnapshots.length;
    }
  }

  private dropRefusedRequests(refusals: RefusedRequest[]): void {
    this.checks.settle("refusedRequest", refusals);
    for (const refusal of refusals) dropRefusedRequest(this.model, refusal);
  }

  private dropStreams(streams: Stream[]): void {
    this.checks.settle("stream", streams);
    for (const stream of streams) this.dropStream(stream);
    for (const subscription of new Set(streams.map((stream) => stream.subscription))) {
      subscription.streams = subscription.streams.filter((stream) => this.model.streams.has(stream));
      if (subscription.streams.length === 0 && subscription.connection.over) this.model.dropSubscription(subscription);
    }
  }

  private dropStream(stream: Stream): void {
    const { model } = this;
    const { connection, subscription } = stream;

    model.streams.delete(stream);
    connection.streams.delete(stream);
    const latest = connection.owner?.latestStreams;
    if (latest?.get(consumerKeyOf(subscription)) === stream) latest.delete(consumerKeyOf(subscription));

    this.dropped.streams++;
    this.dropped.items += stream.items;
  }

  private dropConnections(doomed: Set<Connection>, takeovers: Set<Takeover>): void {
    const { model } = this;
    this.dropRefusedRequests([...model.refusedRequests].filter(({ connection }) => doomed.has(connection)));
    const leaving = this.waits.settled.filter(({ connection }) => doomed.has(connection));
    this.waits.settled = this.waits.settled.filter(({ connection }) => !doomed.has(connection));
    const last = [...leaving, ...[...doomed].flatMap((connection) => this.waits.listOn(connection, model.lastTime))];
    this.checks.settle(
      "wait",
      last.map((wait) => (wait.outcome === "open" ? { ...wait, outcome: "closed" } : wait)),
    );
    this.checks.settle("connection", doomed);
    this.dropStreams([...doomed].flatMap(({ streams }) => [...streams]));
    this.checks.settle("takeover", takeovers);
    for (const takeover of takeovers) model.dropTakeover(takeover);
    for (const subscription of model.subscriptions.values())
      if (doomed.has(subscription.connection)) model.dropSubscription(subscription);
    for (const connection of doomed) {
      const { id, peer, name } = connection;
      const namesakes = model.named.get(name ?? "")?.filter((namesake) => namesake !== connection) ?? [];
      if (namesakes.length > 0) model.named.set(name ?? "", namesakes);
      else model.named.delete(name ?? "");
      leaveConsumer(model, connection);
      this.checks.log.forget(peer ? [id, peer.id] : [id]);
      model.dropConnection(connection);
      model.loggedLines -= connection.loggedLines;
    }
    this.dropped.takeovers += takeovers.size;
    this.dropped.connections += doomed.size;
  }
}
