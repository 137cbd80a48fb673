// What is kept of live traffic while whoever takes it has hung: how many bytes were missed, and all that is small.
import { counted } from "../base/words.ts";
import { type EventSink, type GapEvent, mark, type PathEvent, type WireEvent } from "./events.ts";

/** A long gap is told in pieces, so that it does not read as a peer's silence. */
const PIECE_MICROS = 1e6;

interface GapOptions {
  cause: GapEvent["cause"];
  emit: EventSink;
  /** Without room, even the opening of a connection is not kept. */
  hasRoom(): boolean;
  /** Words the loss of whole connections, given their number in words. */
  lacking(connections: string): string;
}

/** Passes events on, except between `begin` and `end`. */
export class GapTaker {
  inGap = false;
  gaps = 0;
  skippedBytes = 0;
  private lastTime = 0;
  private lastPiece = 0;
  /** What has yet to be said of the gap, by type, connection and direction. */
  private readonly owed = new Map<string, GapEvent | PathEvent>();
  /** Connections left out altogether, and whether one direction has closed. */
  private readonly leftOut = new Map<number, boolean>();
  private leftOutCount = 0;

  constructor(private readonly options: GapOptions) {}

  push(event: WireEvent): void {
    // A failed dial is told of late, under the time at which it began.
    this.lastTime = Math.max(this.lastTime, event.time);
    if (this.leftOut.size > 0 && event.connection !== null && this.leftOut.has(event.connection))
      this.leaveOut(event, event.connection);
    else if (this.inGap) this.skip(event);
    else this.options.emit(event);
  }

  begin(): void {
    this.inGap = true;
    this.gaps++;
  }

  end(): void {
    this.inGap = false;
    this.settle();
    if (this.leftOutCount === 0) return;
    const { emit, lacking } = this.options;
    emit(mark(this.lastTime, "limit-reached", lacking(counted(this.leftOutCount, "connection"))));
    this.leftOutCount = 0;
  }

  /** Opens, closes and marks are small, so they are still passed on, with their own times. */
  private skip(event: WireEvent): void {
    const { cause, emit, hasRoom } = this.options;
    const room = hasRoom();
    if (event.type === "data") {
      const { time, connection, from, bytes } = event;
      const key = `gap ${connection} ${from}`;
      const earlier = this.owed.get(key);
      const length = bytes.length + (earlier?.type === "gap" ? (earlier.length ?? 0) : 0);
      this.owed.set(key, { type: "gap", time, connection, from, length, cause });
      this.skippedBytes += bytes.length;
      if (room && time - this.lastPiece >= PIECE_MICROS) this.settle();
    } else if (event.type === "path") {
      this.owed.set(`path ${event.connection} ${event.from}`, event);
    } else if (event.type === "open" && !room) {
      this.leftOut.set(event.connection, false);
      this.leftOutCount++;
    } else if (room || event.type !== "mark" || event.kind === "end") {
      if (event.type !== "open") this.settle();
      emit(event);
    }
  }

  private leaveOut(event: WireEvent, connection: number): void {
    if (event.type === "data") this.skippedBytes += event.bytes.length;
    if (event.type !== "close") return;
    if (event.how === "fin" && !this.leftOut.get(connection)) this.leftOut.set(connection, true);
    else this.leftOut.delete(connection);
  }

  private settle(): void {
    for (const event of this.owed.values()) this.options.emit({ ...event, time: this.lastTime });
    this.owed.clear();
    this.lastPiece = this.lastTime;
  }
}
