// The frames that made each open connection what it is: who it is, its bucket and settings, and its open streams.
// A rotated part carries them, because the part that holds them as traffic is soon deleted.

import { Op, Status, StreamFlag } from "../../dissectors/codes.ts";
import { dissect } from "../../dissectors/dissect.ts";
import type { Frame } from "../../dissectors/frame.ts";
import { endOfMutations } from "../../dissectors/framing/frame-parser.ts";
import { requestedRange } from "../../dissectors/hot-fields.ts";
import { streamIdOf } from "../../dissectors/parts/framing-extras.ts";
import { numberOf } from "../../dissectors/schema.ts";
import { HANDSHAKE_LIMITS } from "../base/limits.ts";
import { type SeenFrame, WireDecoder } from "../wire/decoder.ts";
import { otherSide, type Side, type WireEvent } from "../wire/events.ts";

/** With one direction out of view no request is ever answered, and each reply searches those that wait. */
const MAX_UNANSWERED = 4096;
/** The keys around a stored request and its reply. */
const STORED_OVERHEAD_BYTES = 44;

/** What is left of a part's room for stream requests, which each use takes from. */
export interface Room {
  streamBytes: number;
}

export interface CarriedFrame {
  from: Side;
  bytes: Buffer;
}

interface Exchange {
  /** A later exchange on the same subject takes its place. */
  subject: string;
  from: Side;
  opcode: number;
  opaque: number;
  /** As Latin-1, since a small Buffer would keep its whole pool alive. */
  request: string;
  reply: string;
}

const textOf = ({ bytes, start, end }: Frame): string => bytes.toString("latin1", start, end);
const streamSubject = ({ vbucketOrStatus }: Frame, streamId: number): string => `stream ${vbucketOrStatus} ${streamId}`;

/** Null for a request that is not carried. A login never is. */
function subjectOf({ frame, context }: SeenFrame): string | null {
  switch (frame.opcode) {
    case Op.hello:
    case Op.select_bucket:
    case Op.open:
      return String(frame.opcode);
    case Op.control:
      return `control ${frame.key().toString("latin1")}`;
    case Op.stream_request: {
      const { fields, problems } = dissect(frame, context);
      // A takeover is timed from its request, and a carried frame has lost its time.
      if (problems.length > 0 || requestedRange(frame).flags & StreamFlag.takeover) return null;
      return streamSubject(frame, numberOf(fields.sid));
    }
    default:
      return null;
  }
}

class Handshake {
  bytes = 0;
  private readonly accepted = new Map<string, Exchange>();
  private readonly unanswered: Exchange[] = [];

  constructor(private readonly total: { bytes: number }) {}

  /** Nothing for a connection that did not open DCP in view. */
  frames(room: Room): CarriedFrame[] {
    const exchanges = [...this.accepted.values(), ...this.unanswered];
    if (!exchanges.some(({ opcode }) => opcode === Op.open)) return [];
    const fits = ({ opcode, request, reply }: Exchange): boolean => {
      if (opcode !== Op.stream_request) return true;
      room.streamBytes -= request.length + reply.length + STORED_OVERHEAD_BYTES;
      return room.streamBytes >= 0;
    };
    return exchanges
      .filter(fits)
      .flatMap(({ from, request, reply }) => [
        { from, bytes: Buffer.from(request, "latin1") },
        ...(reply ? [{ from: otherSide(from), bytes: Buffer.from(reply, "latin1") }] : []),
      ]);
  }

  see(seen: SeenFrame): void {
    const { frame, from } = seen;
    const { opcode, opaque } = frame;
    if (frame.isPush) return;
    if (frame.isResponse) {
      this.answer(frame, otherSide(from));
    } else if (opcode === Op.stream_end || opcode === Op.close_stream) {
      this.forget(streamSubject(frame, streamIdOf(frame)));
    } else {
      const subject = subjectOf(seen);
      if (subject === null || !this.hasRoomFor(frame)) return;
      const exchange = { subject, from, opcode, opaque, request: textOf(frame), reply: "" };
      this.count(exchange, 1);
      if (this.unanswered.push(exchange) > MAX_UNANSWERED) this.count(this.unanswered.shift(), -1);
    }
  }

  /** The replies may be among the bytes that were lost. */
  dropUnanswered(): void {
    for (const exchange of this.unanswered.splice(0)) this.count(exchange, -1);
  }

  private answer(reply: Frame, asker: Side): void {
    const at = this.unanswered.findIndex(
      ({ from, opcode, opaque }) => from === asker && opcode === reply.opcode && opaque === reply.opaque,
    );
    const [exchange] = at < 0 ? [] : this.unanswered.splice(at, 1);
    this.count(exchange, -1);
    if (!exchange || reply.vbucketOrStatus !== Status.success || !this.hasRoomFor(reply)) return;
    exchange.reply = textOf(reply);
    this.count(this.accepted.get(exchange.subject), -1);
    this.accepted.set(exchange.subject, exchange);
    this.count(exchange, 1);
  }

  private forget(subject: string): void {
    this.count(this.accepted.get(subject), -1);
    this.accepted.delete(subject);
  }

  private hasRoomFor({ length }: Frame): boolean {
    const { connectionBytes, totalBytes } = HANDSHAKE_LIMITS;
    return this.bytes + length <= connectionBytes && this.total.bytes + length <= totalBytes;
  }

  private count(exchange: Exchange | undefined, sign: 1 | -1): void {
    const bytes = exchange ? sign * (exchange.request.length + exchange.reply.length) : 0;
    this.bytes += bytes;
    this.total.bytes += bytes;
  }
}

export class Handshakes {
  private readonly total = { bytes: 0 };
  private readonly connections = new Map<number, Handshake>();
  private readonly decoder = new WireDecoder(({ connection }) => {
    this.connections.set(connection, new Handshake(this.total));
    return {
      mutations: endOfMutations,
      frame: (seen) => this.connections.get(connection)?.see(seen),
      gap: () => this.connections.get(connection)?.dropUnanswered(),
      // The other end may never be seen to close, and a later part would show the consumer as alive and silent.
      close: () => {
        this.total.bytes -= this.connections.get(connection)?.bytes ?? 0;
        this.connections.delete(connection);
      },
    };
  });

  /** Takes events as they are written, so what it carries is blanked and redacted as they are. */
  push(event: WireEvent): void {
    this.decoder.push(event);
  }

  of(connection: number, room: Room): CarriedFrame[] {
    return this.connections.get(connection)?.frames(room) ?? [];
  }
}
