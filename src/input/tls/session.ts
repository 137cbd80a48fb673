// One TLS connection's events in, and its plain text out. If it cannot be read at all, its bytes are passed on as
// they were. If reading fails midway, the connection is let go, so that its silence is not blamed on a peer.
import { EMPTY } from "../../../dissectors/frame.ts";
import { MAX_TLS_HANDSHAKE_BYTES } from "../../base/limits.ts";
import { type DataEvent, type EventSink, type GapEvent, mark, type Side, type WireEvent } from "../../wire/events.ts";
import type { TlsProblem } from "../../wire/tls-problems.ts";
import {
  type ClientHello,
  HANDSHAKE_HEADER_BYTES,
  HandshakeType,
  readClientHello,
  readServerHello,
  type ServerHello,
} from "./hello.ts";
import type { KeyLog } from "./key-log.ts";
import { ContentType, RECORD_HEADER_BYTES, type SessionKeys, sessionKeys } from "./keys.ts";
import { Opener } from "./opener.ts";
import { RecordStream } from "./record-stream.ts";

/** How many records of a handshake are passed over for want of its secret, before the key is called wrong. */
const HANDSHAKE_RECORDS = 16;

class Direction {
  /** The part of a hello that has come. */
  hello = EMPTY;
  opener: Opener | null = null;
  changedCipher = false;
  passedOver = 0;
  /** Bytes skipped since a record last opened. */
  unread = 0;
  /** Why the bytes that are being skipped cannot be read. */
  loss: GapEvent["cause"] | null = null;
  /** Nothing has been passed on since this direction's last gap. */
  inGap = false;

  constructor(readonly records: RecordStream) {}
}

export class TlsSession {
  private state: "handshake" | "reading" | "passing" | "let go" = "handshake";
  private readonly sides: Record<Side, Direction>;
  /** The events so far, until it is known whether they can be read. */
  private withheld: DataEvent[] = [];
  private withheldBytes = 0;
  private client: (ClientHello & { side: Side }) | null = null;
  private server: ServerHello | null = null;
  private keys: SessionKeys | null = null;
  private readonly said = new Set<TlsProblem>();
  private time = 0;

  constructor(
    private readonly connection: number,
    private readonly log: KeyLog,
    private readonly emit: EventSink,
  ) {
    const direction = (from: Side): Direction =>
      new Direction(
        new RecordStream({
          record: (record) => !this.active || this.record(from, record),
          skipped: (length) => this.skipped(from, length),
        }),
      );
    this.sides = { client: direction("client"), server: direction("server") };
  }

  private get active(): boolean {
    return this.state === "handshake" || this.state === "reading";
  }

  push(event: WireEvent): void {
    this.time = event.time;
    if (this.state === "let go") return;
    if (this.active && event.type === "data") {
      if (this.state === "handshake") this.withhold(event);
      this.sides[event.from].records.push(event.bytes);
      if (this.state === "handshake" && this.withheldBytes > MAX_TLS_HANDSHAKE_BYTES) this.giveUp(this.whyUnread());
    } else if (this.active && event.type === "gap") {
      this.sides[event.from].loss = event.cause;
      this.sides[event.from].records.gap(event.length ?? Number.POSITIVE_INFINITY);
    } else {
      this.emit(event);
    }
  }

  /** No more bytes will come. */
  finish(): void {
    if (this.state === "handshake") this.giveUp(this.whyUnread());
  }

  private whyUnread(): TlsProblem {
    const { client, server } = this.sides;
    if (client.loss || server.loss) return "bytes-lost";
    if (!this.server)
      return this.withheld.some(({ from }) => from !== this.client?.side) ? "no-data" : "handshake-unseen";
    return [client, server].some(({ passedOver, opener }) => passedOver > 0 && !opener?.proven)
      ? "missing-key"
      : "no-data";
  }

  private withhold(event: DataEvent): void {
    this.withheld.push({ ...event, bytes: Buffer.from(event.bytes) });
    this.withheldBytes += event.bytes.length;
  }

  private record(from: Side, record: Buffer): boolean {
    const side = this.sides[from];
    const type = record[0];
    if (!this.client || !this.server) {
      if (type === ContentType.handshake) this.readHellos(from, record.subarray(RECORD_HEADER_BYTES));
      else if (type === ContentType.data)
        this.giveUp(this.client?.earlyData ? "unsupported-feature" : "handshake-unseen");
      return true;
    }
    if (type === ContentType.changeCipher) {
      if (this.keys?.announced && side.opener?.proven) this.giveUp("unsupported-feature");
      side.changedCipher = true;
      return true;
    }
    const keys = this.keys ?? sessionKeys(this.log, this.client, this.server);
    if (typeof keys === "string") {
      // The secrets may yet come, in a later block of the capture, until a record needs them.
      if (type === ContentType.data || side.changedCipher) this.giveUp(keys);
      return true;
    }
    this.keys = keys;
    if (type !== ContentType.data && !(keys.announced && (side.changedCipher || side.opener?.proven))) return true;
    side.opener ??= new Opener(keys[from === this.client.side ? "client" : "server"]);
    return this.open(from, side.opener, record);
  }

  private readHellos(from: Side, fragment: Buffer): void {
    const side = this.sides[from];
    side.hello = Buffer.concat([side.hello, fragment]);
    while (side.hello.length >= HANDSHAKE_HEADER_BYTES && !this.server) {
      const end = HANDSHAKE_HEADER_BYTES + side.hello.readUIntBE(1, 3);
      if (side.hello.length < end) return;
      const [type, body] = [side.hello[0], side.hello.subarray(HANDSHAKE_HEADER_BYTES, end)];
      if (type === HandshakeType.clientHello) this.client = { ...readClientHello(body), side: from };
      else if (type === HandshakeType.serverHello && this.client) this.server = readServerHello(body);
      else this.giveUp("handshake-unseen");
      side.hello = side.hello.subarray(end);
    }
  }

  private open(from: Side, opener: Opener, record: Buffer): boolean {
    const side = this.sides[from];
    const opened = opener.open(record, side.unread);
    if (opened) {
      side.loss = null;
      side.unread = 0;
      if (opened.type === ContentType.data && opened.bytes.length > 0) this.deliver(from, opened.bytes);
      return true;
    }
    if (this.state === "handshake" && !opener.proven && this.keys?.partial && side.passedOver++ < HANDSHAKE_RECORDS)
      return true;
    if (!side.loss && !opener.proven) this.giveUp("wrong-key");
    else if (opener.exhausted) this.giveUp(side.loss ? "bytes-lost" : "record-damaged");
    return false;
  }

  private deliver(from: Side, bytes: Buffer): void {
    this.state = "reading";
    if (this.withheld.length > 0) this.withheld = [];
    this.sides.client.inGap = this.sides.server.inGap = false;
    this.emit({ type: "data", time: this.time, connection: this.connection, from, bytes });
  }

  private skipped(from: Side, length: number): void {
    const side = this.sides[from];
    if (!this.active) return;
    if (!this.server) {
      this.giveUp(side.loss ? "bytes-lost" : "handshake-unseen");
      return;
    }
    if (!side.loss) this.say("record-damaged");
    side.loss ??= "lost";
    side.unread += length;
    this.gap(from);
  }

  /** How much plain text a lost record held cannot be told. */
  private gap(from: Side): void {
    const side = this.sides[from];
    if (side.inGap) return;
    side.inGap = true;
    this.emit({
      type: "gap",
      time: this.time,
      connection: this.connection,
      from,
      length: null,
      cause: side.loss ?? "lost",
    });
  }

  private say(problem: TlsProblem): void {
    if (!this.said.has(problem))
      this.emit({ ...mark(this.time, "tls-unread", { problem }), connection: this.connection });
    this.said.add(problem);
  }

  private giveUp(problem: TlsProblem): void {
    if (!this.active) return;
    const { time, connection } = this;
    this.say(problem);
    if (this.state === "reading") this.emit({ type: "close", time, connection, from: "client", how: "unseen" });
    for (const from of ["client", "server"] as const) {
      const bytes = Buffer.concat(this.withheld.filter((event) => event.from === from).map((event) => event.bytes));
      if (bytes.length > 0) this.emit({ type: "data", time, connection, from, bytes });
    }
    this.withheld = [];
    this.state = this.state === "reading" ? "let go" : "passing";
  }
}
