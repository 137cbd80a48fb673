// A recording of traffic that must keep flowing. A slow disk holds the sender back; one that hangs costs a gap.
// Its events come from the sanitiser, which sees every byte even in a gap, and so never loses its place in a login.
import { UserError } from "../base/errors.ts";
import { DISK_STALL_MS, MAX_WRITE_BACKLOG_BYTES } from "../base/limits.ts";
import { byteSize, counted } from "../text/words.ts";
import { type GapEvent, mark, type PathEvent, type WireEvent } from "../wire/events.ts";
import type { RecordingWriter } from "./writer.ts";

/** Checks are counted, not time, so that a busy or suspended process is not taken for a hung disk. */
export const CHECK_MS = 250;
const STALL_CHECKS = DISK_STALL_MS / CHECK_MS;
/** A long gap is written in pieces, so that it does not read as a peer's silence. */
const GAP_PIECE_MICROS = 1e6;
/** Past this, even the opening of a connection is not kept. */
const MAX_GAP_BACKLOG_BYTES = 2 * MAX_WRITE_BACKLOG_BYTES;

export class LiveRecording {
  gaps = 0;
  skippedBytes = 0;
  private idleChecks = 0;
  private lastProgress = 0;
  private inGap = false;
  private lastTime = 0;
  private lastPiece = 0;
  /** What has yet to be said of the gap, by type, connection and direction. */
  private readonly owed = new Map<string, GapEvent | PathEvent>();
  /** Connections left out altogether, and whether one direction has closed. */
  private readonly unrecorded = new Map<number, boolean>();
  private unrecordedCount = 0;
  private hold: { promise: Promise<void>; release(): void } | null = null;

  constructor(
    private readonly writer: RecordingWriter,
    private readonly onNotice: (message: string) => void,
  ) {}

  get path(): string {
    return this.writer.path;
  }

  get stalled(): boolean {
    return this.inGap || this.idleChecks >= STALL_CHECKS;
  }

  push(event: WireEvent): void {
    this.lastTime = event.time;
    if (!this.inGap && this.stalled && this.writer.backlog > MAX_WRITE_BACKLOG_BYTES) {
      this.inGap = true;
      this.gaps++;
    }
    if (this.unrecorded.size > 0 && event.connection !== null && this.unrecorded.has(event.connection))
      this.leaveOut(event, event.connection);
    else if (this.inGap) this.skip(event);
    else this.writer.push(event);
  }

  /** While the disk is behind and moving, a promise of its catching up. */
  congestion(): Promise<void> | null {
    if (this.stalled || this.writer.backlog <= MAX_WRITE_BACKLOG_BYTES) return null;
    if (!this.hold) {
      let release = (): void => {};
      const promise = new Promise<void>((resolve) => {
        release = resolve;
      });
      this.hold = { promise, release };
      void this.writer.drained().then(() => this.release());
    }
    return this.hold.promise;
  }

  release(): void {
    this.hold?.release();
    this.hold = null;
  }

  /** Call every `CHECK_MS`. Throws if a write has failed. */
  check(): void {
    const { writer, stalled } = this;
    writer.check();
    this.countIdle(writer.backlog > 0);
    if (this.inGap && writer.backlog <= MAX_WRITE_BACKLOG_BYTES / 2) this.endGap();
    if (this.stalled) this.release();
    if (this.stalled === stalled) return;
    this.onNotice(
      this.stalled
        ? `the disk has taken nothing of ${this.path} for ${DISK_STALL_MS / 1000} s. Traffic is still forwarded; past ${byteSize(MAX_WRITE_BACKLOG_BYTES)} the recording takes a gap.`
        : `the recording has resumed, with ${this.gaps === 0 ? "nothing" : `${byteSize(this.skippedBytes)} in ${counted(this.gaps, "gap")}`} missing so far.`,
    );
  }

  /** Waits for as long as the disk moves. */
  async close(): Promise<void> {
    const { writer } = this;
    let timer: NodeJS.Timeout | undefined;
    this.idleChecks = 0;
    const hung = new Promise<never>((_resolve, reject) => {
      timer = setInterval(() => {
        if (this.countIdle(true) < STALL_CHECKS) return;
        writer.disk.abandon();
        const lost = byteSize(writer.backlog + this.skippedBytes);
        reject(new UserError(`cannot write ${this.path}: the disk does not answer, and ${lost} did not reach it`));
      }, CHECK_MS);
    });
    const finish = async (): Promise<void> => {
      try {
        this.endGap();
      } finally {
        await writer.close();
      }
    };
    await Promise.race([finish(), hung]).finally(() => clearInterval(timer));
  }

  private countIdle(waiting: boolean): number {
    const { progress } = this.writer.disk;
    this.idleChecks = waiting && progress === this.lastProgress ? this.idleChecks + 1 : 0;
    this.lastProgress = progress;
    return this.idleChecks;
  }

  /** Opens, closes and marks are small, so they still queue for the disk, with their own times. */
  private skip(event: WireEvent): void {
    const room = this.writer.backlog < MAX_GAP_BACKLOG_BYTES;
    if (event.type === "data") {
      const { time, connection, from, bytes } = event;
      const key = `gap ${connection} ${from}`;
      const earlier = this.owed.get(key);
      const length = bytes.length + (earlier?.type === "gap" ? (earlier.length ?? 0) : 0);
      this.owed.set(key, { type: "gap", time, connection, from, length, cause: "disk" });
      this.skippedBytes += bytes.length;
      if (room && time - this.lastPiece >= GAP_PIECE_MICROS) this.settle();
    } else if (event.type === "path") {
      this.owed.set(`path ${event.connection} ${event.from}`, event);
    } else if (event.type === "open" && !room) {
      this.unrecorded.set(event.connection, false);
      this.unrecordedCount++;
    } else if (room || event.type !== "mark" || event.kind === "end") {
      if (event.type !== "open") this.settle();
      this.writer.push(event);
    }
  }

  private leaveOut(event: WireEvent, connection: number): void {
    if (event.type === "data") this.skippedBytes += event.bytes.length;
    if (event.type !== "close") return;
    if (event.how === "fin" && !this.unrecorded.get(connection)) this.unrecorded.set(connection, true);
    else this.unrecorded.delete(connection);
  }

  private settle(): void {
    for (const event of this.owed.values()) this.writer.push({ ...event, time: this.lastTime });
    this.owed.clear();
    this.lastPiece = this.lastTime;
  }

  private endGap(): void {
    this.inGap = false;
    this.settle();
    if (this.unrecordedCount === 0) return;
    const text = `The recording lacks ${counted(this.unrecordedCount, "connection")} that began while its disk hung.`;
    this.writer.push(mark(this.lastTime, "limit-reached", text));
    this.unrecordedCount = 0;
  }
}
