// Wire events in, the same events out with TLS taken off. What is not TLS, and TCP's own evidence, pass unchanged.
import { type DataEvent, type EventSink, mark, type Side, type WireEvent } from "../../wire/events.ts";
import { sniffForeign } from "../../wire/foreign.ts";
import { HandshakeType } from "./hello.ts";
import { KeyLog } from "./key-log.ts";
import { ContentType, RECORD_HEADER_BYTES } from "./keys.ts";
import { TlsSession } from "./session.ts";

interface Watched {
  midstream: boolean;
  /** Bytes were lost before any were seen. */
  lostStart: boolean;
  session: TlsSession | null;
  finished: Side | null;
}

export class Decrypter {
  readonly keys = new KeyLog();
  /** Connections that are TLS, or have yet to show what they are. */
  private readonly watched = new Map<number, Watched>();

  constructor(private readonly emit: EventSink) {}

  push(event: WireEvent): void {
    if (event.type === "open")
      this.watched.set(event.connection, {
        midstream: event.midstream,
        lostStart: false,
        session: null,
        finished: null,
      });
    if (event.type === "mark" && event.kind === "end")
      for (const { session } of this.watched.values()) session?.finish();
    const watched = event.type === "mark" ? undefined : this.watched.get(event.connection);
    if (watched && event.type === "gap") watched.lostStart = true;
    if (watched && event.type === "data" && !watched.session) this.identify(watched, event);
    if (watched && event.type === "close") {
      if (event.how !== "fin" || (watched.finished ?? event.from) !== event.from) {
        watched.session?.finish();
        this.watched.delete(event.connection);
      }
      watched.finished = event.from;
    }
    if (watched?.session) watched.session.push(event);
    else this.emit(event);
  }

  private identify(watched: Watched, { connection, bytes, time }: DataEvent): void {
    const isTls = sniffForeign(bytes) === "TLS";
    const opensHello =
      bytes[0] === ContentType.handshake &&
      (bytes.length > RECORD_HEADER_BYTES
        ? isTls && bytes[RECORD_HEADER_BYTES] === HandshakeType.clientHello
        : !watched.midstream);
    if (opensHello) {
      watched.session = new TlsSession(connection, this.keys, this.emit);
      return;
    }
    this.watched.delete(connection);
    if (isTls)
      this.emit({
        ...mark(time, "tls-unread", { problem: watched.lostStart ? "bytes-lost" : "handshake-unseen" }),
        connection,
      });
  }
}
