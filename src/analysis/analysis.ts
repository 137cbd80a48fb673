// The synchronous core: wire events in; connections, streams, takeovers and findings out. It has no
// sockets, files or clock, so live traffic, a capture and a recording give the same answers.
import { WireDecoder } from "../wire/decoder.ts";
import type { DataEvent, OpenEvent, WireEvent } from "../wire/events.ts";
import { reportClose } from "./checks/closing.ts";
import { isOurs, noteMark, reportOtherTraffic } from "./checks/coverage.ts";
import { reportFailure } from "./checks/failures.ts";
import { outstandingBytes, reportStall } from "./checks/flow-control.ts";
import { closedOnNoop, reportUnansweredNoop } from "./checks/noops.ts";
import { reportStream } from "./checks/stream-life.ts";
import { reportTakeover } from "./checks/takeover-findings.ts";
import { Conversation, type FrameObserver } from "./conversation.ts";
import type { Finding, FindingLog } from "./finding-log.ts";
import { History } from "./history.ts";
import { Connection } from "./model/connection.ts";
import { type AnalysisOptions, Scene } from "./model/scene.ts";
import { TrafficSeries } from "./model/traffic-series.ts";

export class Analysis {
  readonly scene: Scene;
  readonly history: History;
  /** The times of the first event and the latest; null before any. */
  startTime: number | null = null;
  lastTime = 0;
  bytes = { client: 0, server: 0 };
  private readonly decoder: WireDecoder;
  private readonly conversations = new WeakMap<Connection, Conversation>();

  constructor(
    options: AnalysisOptions = {},
    private readonly observer?: FrameObserver,
  ) {
    this.scene = new Scene(options);
    this.decoder = new WireDecoder((open) => this.converse(open), options);
    this.history = new History(this.scene, (connection) => this.reportConnection(connection, this.scene.log));
  }

  get frames(): number {
    return this.decoder.frames;
  }

  /** The connections that carried frames, or should have. */
  get connections(): Connection[] {
    return [...this.scene.connections.values()].filter(isOurs);
  }

  push(event: WireEvent): void {
    const { scene } = this;
    if (event.time > this.lastTime) this.lastTime = event.time;
    this.decoder.push(event);
    this.observer?.flush?.();
    if (event.type === "mark") {
      noteMark(scene, event, this.frames);
      scene.finished ||= event.kind === "end";
      return;
    }
    this.startTime = Math.min(this.startTime ?? event.time, event.time);
    if (event.type === "data") this.count(event);
    if (!scene.options.bounded) return;
    scene.now = this.lastTime;
    this.history.trim();
  }

  /** Everything that is wrong as of `now`, which a live caller sets ahead of the last event. */
  findings(now = this.lastTime): Finding[] {
    const { scene } = this;
    const log = scene.log.copy();
    scene.now = now;
    for (const connection of this.connections) this.reportConnection(connection, log);
    for (const stream of scene.streams) reportStream(scene, stream, log);
    for (const failure of scene.failures) reportFailure(scene, failure, log);
    for (const takeover of scene.takeovers) reportTakeover(scene, takeover, log);
    reportOtherTraffic(scene, log, this.startTime ?? now);
    return log.list((id) => scene.connections.get(id)?.peer?.id);
  }

  private converse(open: OpenEvent): Conversation {
    const { scene } = this;
    const connection = new Connection(open, scene.log);
    const conversation = new Conversation(scene, connection, this.observer);
    if (open.proxy !== null) scene.facts.proxyAddresses.add(open.proxy);
    scene.connections.set(connection.id, connection);
    this.conversations.set(connection, conversation);
    return conversation;
  }

  private count({ connection: id, from, bytes, time }: DataEvent): void {
    const connection = this.scene.connections.get(id);
    if (from === "client") this.bytes.client += bytes.length;
    else this.bytes.server += bytes.length;
    if (!connection) return;
    connection.speaker(from).bytes += bytes.length;
    if (!this.scene.options.timelines || connection.frames === 0) return;
    connection.series ??= new TrafficSeries(connection.open.time);
    connection.series.add(time, bytes.length, outstandingBytes(connection) ?? 0);
  }

  private reportConnection(connection: Connection, log: FindingLog): void {
    const { scene } = this;
    reportStall(
      connection,
      log,
      connection.until(scene.now),
      connection.closed ? ", until it closed" : " and is stalled still",
    );
    reportUnansweredNoop(connection, log, scene.now);
    reportClose(connection, log, closedOnNoop(connection));
    this.conversations.get(connection)?.blindness.report(scene, log);
  }
}
