// A recording of traffic that must keep flowing. A slow disk holds the sender back; one that hangs costs a gap.
// Its events come from the sanitiser, which sees every byte even in a gap, and so never loses its place in a login.
import { UserError } from "../base/errors.ts";
import { DISK_STALL_MS, MAX_GAP_BACKLOG_BYTES, MAX_WRITE_BACKLOG_BYTES } from "../base/limits.ts";
import { byteSize, counted } from "../base/words.ts";
import type { WireEvent } from "../wire/events.ts";
import { GapTaker } from "../wire/gap.ts";
import type { RecordingWriter } from "./writer.ts";

/** Checks are counted, not time, so that a busy or suspended process is not taken for a hung disk. */
export const CHECK_MS = 250;
const STALL_CHECKS = DISK_STALL_MS / CHECK_MS;

export class LiveRecording {
  private idleChecks = 0;
  private lastProgress = 0;
  private readonly gap: GapTaker;
  private hold: { promise: Promise<void>; release(): void } | null = null;

  constructor(
    private readonly writer: RecordingWriter,
    private readonly onNotice: (message: string) => void,
  ) {
    this.gap = new GapTaker({
      cause: "disk",
      emit: (event) => writer.push(event),
      hasRoom: () => writer.backlog < MAX_GAP_BACKLOG_BYTES,
      lacking: (connections) => `The recording lacks ${connections} that began while its disk hung.`,
    });
  }

  get gaps(): number {
    return this.gap.gaps;
  }

  get skippedBytes(): number {
    return this.gap.skippedBytes;
  }

  get path(): string {
    return this.writer.path;
  }

  get savedPaths(): string[] {
    return this.writer.savedPaths;
  }

  get stalled(): boolean {
    return this.gap.inGap || this.idleChecks >= STALL_CHECKS;
  }

  push(event: WireEvent): void {
    if (!this.gap.inGap && this.stalled && this.writer.backlog > MAX_WRITE_BACKLOG_BYTES) this.gap.begin();
    this.gap.push(event);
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
    if (this.gap.inGap && writer.backlog <= MAX_WRITE_BACKLOG_BYTES / 2) this.gap.end();
    if (this.stalled) this.release();
    if (this.stalled === stalled) return;
    this.onNotice(
      this.stalled
        ? `the disk has accepted no data for ${this.path} in ${DISK_STALL_MS / 1000} s. Traffic continues. When ${byteSize(MAX_WRITE_BACKLOG_BYTES)} are waiting, the recording gets a gap.`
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
        this.gap.end();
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
}
