// Wire events to numbered frames: a parser for each direction, and a decoding context for each connection.

import { ContextTracker, type DecodeOverrides } from "../../dissectors/context-tracker.ts";
import { Frame } from "../../dissectors/frame.ts";
import { FrameParser, type FrameSink, type Unparsed } from "../../dissectors/framing/frame-parser.ts";
import type { Problem } from "../../dissectors/reader.ts";
import { type DecodeContext, NO_CONTEXT } from "../../dissectors/schema.ts";
import { isCouchbasePort, splitAddress } from "./address.ts";
import type { CloseEvent, DataEvent, GapEvent, OpenEvent, Side, WireEvent } from "./events.ts";
import { NEVER } from "./events.ts";
import { sniffForeign } from "./foreign.ts";
import { sourceOf } from "./sources.ts";

/** A frame where and when it was seen. Like the frame in it, it is valid only during the call that receives it. */
export interface SeenFrame {
  readonly frame: Frame;
  /** Counts from 1 over all connections. */
  readonly number: number;
  readonly time: number;
  readonly connection: number;
  readonly from: Side;
  readonly context: DecodeContext;
}

/** Where and when some neighbouring mutations were seen. */
export interface Run extends Pick<SeenFrame, "time" | "from" | "context"> {
  /** Numbers so many of them, and returns the last one's number. */
  count(frames: number): number;
}

export interface ConnectionListener {
  frame(seen: SeenFrame): void;
  /** Takes any number of whole mutations from `start` on, and returns where they end. The next frame goes to `frame`. */
  mutations?(bytes: Buffer, start: number, run: Run): number;
  /** The next part of the file that the last frame from this side passed over. */
  file?(from: Side, bytes: Buffer, time: number): void;
  unparsed?(from: Side, bytes: Buffer, why: Unparsed, time: number): void;
  broken?(from: Side, problem: Problem, time: number): void;
  gap?(event: GapEvent): void;
  close?(event: CloseEvent): void;
  /** Nothing more will come from this connection. */
  end?(): void;
}

/** Whether a connection ought to carry our protocol, so that anything else on it is a fault. */
export const expectsProtocol = (open: OpenEvent): boolean =>
  open.proxy !== null || sourceOf(open).shows.wholeFrames || isCouchbasePort(splitAddress(open.server).port);

class Direction implements FrameSink, Run {
  readonly parser: FrameParser;
  time = NEVER;
  closed = false;
  private first: boolean;
  private readonly fromServer: boolean;
  private readonly seen: { -readonly [Key in keyof SeenFrame]: SeenFrame[Key] };

  constructor(
    open: OpenEvent,
    readonly from: Side,
    private readonly counter: { frames: number },
    private readonly tracker: ContextTracker,
    private readonly listener: ConnectionListener,
  ) {
    this.parser = new FrameParser(this, {
      midstream: open.midstream && !sourceOf(open).shows.wholeFrames,
      wary: !expectsProtocol(open),
    });
    this.first = !open.midstream;
    this.fromServer = from === "server";
    this.seen = {
      frame: new Frame(),
      number: 0,
      time: open.time,
      connection: open.connection,
      from,
      context: NO_CONTEXT,
    };
  }

  push(bytes: Buffer, time: number): void {
    if (this.first && sniffForeign(bytes) === "TLS") this.parser.passThrough();
    this.first = false;
    this.parser.push(bytes, time);
  }

  frame(frame: Frame, time: number): void {
    const { seen } = this;
    seen.frame = frame;
    seen.number = ++this.counter.frames;
    seen.time = time;
    seen.context = this.tracker.observe(frame, this.fromServer);
    this.listener.frame(seen);
  }

  get context(): DecodeContext {
    return this.tracker.context;
  }

  count(frames: number): number {
    this.counter.frames += frames;
    return this.counter.frames;
  }

  mutations(bytes: Buffer, start: number, time: number): number {
    this.time = time;
    return this.listener.mutations?.(bytes, start, this) ?? start;
  }

  file(bytes: Buffer, time: number): void {
    this.listener.file?.(this.from, bytes, time);
  }

  unparsed(bytes: Buffer, why: Unparsed, time: number): void {
    this.listener.unparsed?.(this.from, bytes, why, time);
  }

  broken(problem: Problem, time: number): void {
    this.listener.broken?.(this.from, problem, time);
  }
}

interface Decoding extends Record<Side, Direction> {
  tracker: ContextTracker;
  listener: ConnectionListener;
}

export class WireDecoder {
  frames = 0;
  private readonly connections = new Map<number, Decoding>();

  constructor(
    private readonly listenTo: (open: OpenEvent) => ConnectionListener,
    private readonly overrides: DecodeOverrides = {},
  ) {}

  push(event: WireEvent): void {
    if (event.type === "data") this.pushData(event);
    else this.pushOther(event);
  }

  pushData({ connection, from, bytes, time }: DataEvent): void {
    const decoding = this.connections.get(connection);
    const direction = from === "client" ? decoding?.client : decoding?.server;
    if (direction && !direction.closed) direction.push(bytes, time);
  }

  private pushOther(event: Exclude<WireEvent, DataEvent>): void {
    if (event.type === "mark") {
      if (event.kind === "end") this.finish();
      return;
    }
    const decoding = this.connections.get(event.connection);
    if (event.type === "open") {
      if (!decoding) this.open(event);
      return;
    }
    if (!decoding || event.type === "path") return;
    // A reset can still follow a FIN; nothing else can.
    if (decoding[event.from].closed && (event.type !== "close" || event.how === "fin")) return;
    if (event.type === "gap") this.gap(decoding, event);
    else this.close(decoding, event);
  }

  /** The input is over: hands out whatever the parsers still hold. */
  private finish(): void {
    for (const decoding of this.connections.values()) {
      decoding.client.parser.finish();
      decoding.server.parser.finish();
      decoding.listener.end?.();
    }
    this.connections.clear();
  }

  private open(event: OpenEvent): void {
    const tracker = new ContextTracker(!event.midstream && sourceOf(event).shows.handshake, this.overrides);
    const listener = this.listenTo(event);
    const direction = (from: Side): Direction => new Direction(event, from, this, tracker, listener);
    this.connections.set(event.connection, {
      tracker,
      listener,
      client: direction("client"),
      server: direction("server"),
    });
  }

  private gap(decoding: Decoding, event: GapEvent): void {
    // A log loses whole frames, so there is no boundary to search for.
    if (event.cause !== "log") decoding[event.from].parser.gap(event.length);
    decoding.tracker.lostBytes();
    decoding.listener.gap?.(event);
  }

  private close(decoding: Decoding, event: CloseEvent): void {
    const { client, server, listener } = decoding;
    for (const direction of event.how === "fin" ? [decoding[event.from]] : [client, server]) {
      direction.parser.finish();
      direction.closed = true;
    }
    listener.close?.(event);
    if (!client.closed || !server.closed) return;
    this.connections.delete(event.connection);
    listener.end?.();
  }
}
