// A capture that is still being taken, as wire events. Unlike a file, it has quiet spells in which time must move on.
import { causeOf, UserError } from "../../base/errors.ts";
import { counted } from "../../base/words.ts";
import { mark, type WireEvent } from "../../wire/events.ts";
import { describeOtherCapture } from "../foreign-formats.ts";
import { Damage, type FormatReader, NextFile, type Packet } from "../format-reader.ts";
import { CaptureClock } from "./capture-clock.ts";
import { capture } from "./format.ts";
import { Reassembler } from "./reassembler.ts";

/** By then a live pipe's time would be moving on, so the user is owed the reason why it is not. */
const STANDSTILL_MICROS = 3e6;
/** Enough of a first chunk to tell a capture by. */
const HEAD_BYTES = 12;

export class LiveCapture {
  readonly clock = new CaptureClock();
  private readonly events: WireEvent[] = [];
  private readonly reassembler: Reassembler;
  private reader: FormatReader | undefined;
  private head: Buffer = Buffer.alloc(0);
  private arrival = 0;
  private connections = 0;
  private halfWrittenFor = 0;

  constructor(
    private readonly name: string,
    private readonly onSecrets: (log: Buffer) => void,
  ) {
    this.reassembler = new Reassembler(
      (event) => void this.events.push(event),
      () => ++this.connections,
    );
  }

  /** Why the silence of the pipe says nothing of the wire: its writer waits for a full buffer, or it is a file. */
  get standstill(): "buffered" | "poured" | null {
    if (this.halfWrittenFor >= STANDSTILL_MICROS) return "buffered";
    return this.clock.poured && this.clock.silence >= STANDSTILL_MICROS ? "poured" : null;
  }

  /** The events since the last call. Their bytes are lent until the next `push`. */
  take(): WireEvent[] {
    return this.events.splice(0);
  }

  /** Throws `Damage` where the bytes stop making sense. A new capture may follow the last, as from a loop around ssh. */
  async push(chunk: Buffer, arrival: number): Promise<void> {
    this.arrival = arrival;
    this.halfWrittenFor = 0;
    let rest = chunk;
    if (!this.reader) {
      this.head = rest = Buffer.concat([this.head, chunk]);
      if (rest.length < HEAD_BYTES) return;
      this.reader = await this.readerFor(rest);
      this.head = Buffer.alloc(0);
    }
    try {
      this.reader.push(rest);
    } catch (error) {
      if (!(error instanceof NextFile)) throw error;
      this.reader = undefined;
      await this.push(error.rest, arrival);
    }
  }

  /** Nothing came for so long, though we were ready for it. */
  waited(micros: number): void {
    const halfWritten = (this.reader?.leftover ?? 0) > 0;
    if (halfWritten) this.halfWrittenFor += micros;
    this.clock.waited(micros, !halfWritten);
    const { now } = this.clock;
    if (now !== null) this.reassembler.expire(now);
  }

  /** `ended` is false if we stopped reading, in which case half a packet is no fault of the input. */
  finish(ended: boolean, damage?: unknown): void {
    const { now } = this.clock;
    const leftover = ended ? (this.reader?.leftover ?? 0) : 0;
    if (now === null && (damage || (ended && !this.reader)))
      throw this.unreadable(damage ? causeOf(damage) : "it ended before a capture began");
    this.reassembler.finish();
    if (now === null || (!damage && leftover === 0)) return;
    const why = damage
      ? `is damaged: ${causeOf(damage)}`
      : `is cut off: its last ${counted(leftover, "byte")} are not a whole packet`;
    this.events.push(mark(now, "input-truncated", `${this.name} ${why}. It was read up to there.`));
  }

  private unreadable(why: string): UserError {
    return new UserError(`cannot read ${this.name}: ${why}`);
  }

  private readerFor(head: Buffer): Promise<FormatReader> {
    const onPacket = (packet: Packet): void => {
      this.clock.packet(packet.time, this.arrival);
      this.reassembler.push(packet);
    };
    if (capture.ownsHead(head)) return capture.reader(onPacket, head, this.onSecrets);
    throw new Damage(
      describeOtherCapture(head, "-") ??
        `it is not a pcap or pcapng: it starts with ${JSON.stringify(head.toString("latin1", 0, HEAD_BYTES))}. Give tcpdump -w -, and give ssh or kubectl no -t`,
    );
  }
}
