// The synchronous core: wire events in; connections, streams, takeovers and findings out. It has no
// sockets, files or clock, so live traffic, a capture and a recording give the same answers.
import { WireDecoder } from "../wire/decoder.ts";
import type { DataEvent, OpenEvent, WireEvent } from "../wire/events.ts";
import { CheckRunner } from "./check-runner.ts";
import type { Finding, FindingLog } from "./finding-log.ts";
import { History } from "./history.ts";
import { Connection } from "./model/connection.ts";
import { type AnalysisOptions, Model } from "./model/model.ts";
import { TrafficSeries } from "./model/traffic-series.ts";
import { ConnectionTracker, type FrameObserver } from "./tracker/connection-tracker.ts";
import { isOurs, noteMark, reportOtherTraffic } from "./tracker/coverage.ts";
import type { Tracking } from "./tracker/tracking.ts";

export class Analysis {
  readonly model: Model;
  readonly history: History;
  /** The times of the first event and the latest; null before any. */
  startTime: number | null = null;
  lastTime = 0;
  bytes = { client: 0, server: 0 };
  private readonly decoder: WireDecoder;
  private readonly checks: CheckRunner;
  private readonly tracking: Tracking;
  private readonly trackers = new WeakMap<Connection, ConnectionTracker>();

  constructor(
    options: AnalysisOptions = {},
    private readonly observer?: FrameObserver,
  ) {
    this.model = new Model(options);
    this.checks = new CheckRunner(this.model);
    this.tracking = { model: this.model, announce: this.checks.announce };
    this.decoder = new WireDecoder((open) => this.track(open), options);
    this.history = new History(this.model, this.checks, (connection) =>
      this.reportConnection(connection, this.model.log),
    );
  }

  get frames(): number {
    return this.decoder.frames;
  }

  /** The connections that carried frames, or should have. */
  get connections(): Connection[] {
    return [...this.model.connections.values()].filter(isOurs);
  }

  push(event: WireEvent): void {
    const { model } = this;
    if (event.time > this.lastTime) this.lastTime = event.time;
    this.decoder.push(event);
    this.observer?.flush?.();
    if (event.type === "mark") {
      noteMark(model, event, this.frames);
      model.finished ||= event.kind === "end";
      return;
    }
    this.startTime = Math.min(this.startTime ?? event.time, event.time);
    if (event.type === "data") this.count(event);
    model.now = this.lastTime;
    this.history.trimFailures();
    if (model.options.bounded) this.history.trim();
  }

  /** Everything that is wrong as of `now`, which a live caller sets ahead of the last event. */
  findings(now = this.lastTime): Finding[] {
    const { model } = this;
    const log = this.checks.inspect(now);
    model.now = now;
    for (const connection of this.connections) this.reportConnection(connection, log);

    reportOtherTraffic(model, log, this.startTime ?? now);
    return log.list((id) => model.connections.get(id)?.peer?.id);
  }

  private track(open: OpenEvent): ConnectionTracker {
    const { model } = this;
    const connection = new Connection(open, model.log);
    const tracker = new ConnectionTracker(this.tracking, connection, this.observer);
    if (open.proxy !== null) model.facts.proxyAddresses.add(open.proxy);
    model.connections.set(connection.id, connection);
    this.trackers.set(connection, tracker);
    return tracker;
  }

  private count({ connection: id, from, bytes, time }: DataEvent): void {
    const connection = this.model.connections.get(id);
    if (from === "client") this.bytes.client += bytes.length;
    else this.bytes.server += bytes.length;
    if (!connection) return;
    connection.endpoint(from).bytes += bytes.length;
    if (!this.model.options.timelines || connection.frames === 0) return;
    connection.series ??= new TrafficSeries(connection.open.time);
    connection.series.add(time, bytes.length, connection.outstandingBytes ?? 0);
  }

  private reportConnection(connection: Connection, log: FindingLog): void {
    const { model } = this;

    this.trackers.get(connection)?.coverage.report(model, log);
  }
}
