// Applies wire events to the model. It judges nothing: what is out of the ordinary, it announces.
import { WireDecoder } from "../../wire/decoder.ts";
import type { DataEvent, OpenEvent, WireEvent } from "../../wire/events.ts";
import { Connection } from "../model/connection.ts";
import { TrafficSeries } from "../model/traffic-series.ts";
import { BYTES_BETWEEN_LOOKS, Capacity } from "./capacity.ts";
import { ConnectionTracker, type FrameObserver } from "./connection-tracker.ts";
import { trackMark } from "./coverage.ts";
import { trackLoggedOpen } from "./handshake.ts";
import { advancePace, trackPath } from "./pace.ts";
import { trackLull, trackOutage, trackPathMark } from "./path.ts";
import type { Tracking } from "./tracking.ts";

export class Tracker {
  readonly bytes = { client: 0, server: 0 };
  private readonly decoder: WireDecoder;
  private readonly capacity: Capacity;
  private readonly logged = new WeakMap<Connection, ConnectionTracker>();

  constructor(
    private readonly tracking: Tracking,
    private readonly observer?: FrameObserver,
  ) {
    this.capacity = new Capacity(tracking.model);
    this.decoder = new WireDecoder((open) => this.trackConnection(open), tracking.model.options);
  }

  get frames(): number {
    return this.decoder.frames;
  }

  /** Throws `OutOfRoom` when the model may grow no more. */
  push(event: WireEvent): void {
    if (event.type === "data") this.pushData(event);
    else this.pushOther(event);
  }

  private pushOther(event: Exclude<WireEvent, DataEvent>): void {
    const { model } = this.tracking;
    this.admit(event.time, 0);
    const connection = event.type === "mark" ? undefined : model.connections.get(event.connection);
    if (connection && event.type === "path") {
      trackOutage(connection, event);
      trackPath(model, connection, event);
    } else if (connection) advancePace(model, connection, event.time);
    this.decoder.push(event);
    this.observer?.flush?.();
    if (event.type === "mark") {
      const subject = model.connections.get(event.connection ?? 0);
      if (subject) this.logged.get(subject)?.told(event, this.frames);
      if (subject) trackPathMark(subject, event);
      trackMark(this.tracking, event, this.frames);
    } else model.startTime = Math.min(model.startTime ?? event.time, event.time);
  }

  /** Nearly all events are data, and code that sees no other shape of event stays optimised. */
  private pushData(event: DataEvent): void {
    const { bytes, time } = event;
    if (bytes.length > BYTES_BETWEEN_LOOKS) {
      for (let at = 0; at < bytes.length; at += BYTES_BETWEEN_LOOKS)
        this.pushData({ ...event, bytes: bytes.subarray(at, at + BYTES_BETWEEN_LOOKS) });
      return;
    }
    const { model } = this.tracking;
    this.admit(time, bytes.length);
    const connection = model.connections.get(event.connection);
    if (connection) advancePace(model, connection, time);
    this.decoder.pushData(event);
    this.observer?.flush?.();
    if (model.startTime === null || time < model.startTime) model.startTime = time;
    if (event.from === "client") this.bytes.client += bytes.length;
    else this.bytes.server += bytes.length;
    if (connection) this.countBytes(connection, event);
  }

  private admit(time: number, bytes: number): void {
    const { model } = this.tracking;
    this.capacity.admit(bytes);
    if (time > model.lastTime) model.lastTime = time;
  }

  private trackConnection(open: OpenEvent): ConnectionTracker {
    const { model } = this.tracking;
    const connection = new Connection(open);
    if (open.proxy !== null) model.facts.proxyAddresses.add(open.proxy);
    model.addConnection(connection);
    trackLoggedOpen(model, connection);
    const tracker = new ConnectionTracker(this.tracking, connection, this.observer);
    if (!connection.shows.handshake) this.logged.set(connection, tracker);
    return tracker;
  }

  private countBytes(connection: Connection, { from, bytes, time }: DataEvent): void {
    const { model } = this.tracking;
    trackLull(connection, time);
    const endpoint = connection.endpoint(from);
    endpoint.bytes += bytes.length;
    endpoint.lastByteTime = time;
    if (time < endpoint.firstByteTime) endpoint.firstByteTime = time;
    if (!model.options.timelines || connection.frames === 0 || !connection.shows.data) return;
    connection.series ??= new TrafficSeries(connection.open.time);
    connection.series.add(time, bytes.length, connection.outstandingBytes ?? 0);
  }
}
