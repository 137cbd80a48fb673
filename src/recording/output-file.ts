// A private file that is written in the background and never replaces another unasked.
import { close, fsync, open, openSync, rmSync, statSync, writev } from "node:fs";
import { rename, rm, stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { causeOf, errorCode, UserError } from "../base/errors.ts";
import { WRITE_GATHER_MS } from "../base/limits.ts";
import { type Destination, destinationLater, destinationNow } from "./destination.ts";

const PRIVATE = 0o600;
const BLOCK_BYTES = 1024 * 1024;

/** A write shows no progress until it returns, so a slow disk is given small ones. */
const STEP_BYTES = { least: 64 * 1024, most: 4 * BLOCK_BYTES };
const QUICK_STEP_MS = 100;
const MAX_RETRY_MS = 20;

const writeAsync = promisify(writev);
const openAsync = promisify(open);

const STUCK_MS = 500;
/** Node's exit waits for every thread, and so for ever for one that is stuck in the kernel. */
const endAtOnce = (): void => void process.kill(process.pid, "SIGKILL");

/** What the files of one output have in common. */
export class Disk {
  /** Rises whenever the disk does something. */
  progress = 0;
  /** Nobody waits for the disk any more. */
  abandoned = false;

  /** Tries again for as long as `notYet` says so of the error. */
  async call<Result>(action: () => Promise<Result>, notYet?: (code: string) => boolean): Promise<Result> {
    for (let tries = 1; ; tries++) {
      if (this.abandoned) throw new Error("the disk does not answer");
      const stuck = setTimeout(() => process.once("exit", endAtOnce), STUCK_MS).unref();
      try {
        const result = await action();
        this.progress++;
        return result;
      } catch (error) {
        if (!notYet?.(errorCode(error))) throw error;
      } finally {
        clearTimeout(stuck);
        process.off("exit", endAtOnce);
      }
      await sleep(Math.min(tries, MAX_RETRY_MS));
    }
  }

  abandon(): void {
    this.abandoned = true;
  }
}

interface OutputOptions {
  overwrite?: boolean;
  disk?: Disk;
  /** Opens the file in the background once this settles. Without it the file is opened at once, or throws. */
  after?: Promise<void>;
}

export class OutputFile {
  written = 0;
  /** Bytes that the disk has not yet taken. */
  backlog = 0;
  private descriptor: number | undefined;
  private destination: Destination | undefined;
  private readonly disk: Disk;
  private step = STEP_BYTES.least;
  /** Blocks are used again, because fresh memory costs more than copying does. */
  private readonly spare: Buffer[] = [];
  private block: Buffer = Buffer.allocUnsafeSlow(BLOCK_BYTES);
  private filled = 0;
  private timer: NodeJS.Timeout | undefined;
  private lastWrite: Promise<void> = Promise.resolve();
  private readonly queued: { block: Buffer; length: number }[] = [];
  private failure: UserError | null = null;

  constructor(
    readonly path: string,
    { overwrite = false, disk = new Disk(), after }: OutputOptions = {},
  ) {
    this.disk = disk;
    if (!after && this.openNow(overwrite)) return;
    if (after) this.lastWrite = after;
    this.enqueue(() => this.openLater(overwrite));
  }

  /** Throws if an earlier write has failed. */
  check(): void {
    if (this.failure) throw this.failure;
  }

  /** Copies the bytes, so the caller may reuse them. */
  write(bytes: Buffer): void {
    this.check();
    this.written += bytes.length;
    this.backlog += bytes.length;
    for (let done = 0; done < bytes.length; ) {
      const copied = bytes.copy(this.block, this.filled, done);
      done += copied;
      this.filled += copied;
      if (this.filled === BLOCK_BYTES) this.flush();
    }
    // Behind a slow disk a block goes on filling, or a trickle would take a block every time.
    this.timer ??= setTimeout(
      () => (this.backlog > this.filled ? this.timer?.refresh() : this.flush()),
      WRITE_GATHER_MS,
    );
  }

  /** Settles once the backlog is on disk or has failed to get there. */
  drained(): Promise<void> {
    this.flush();
    return this.lastWrite;
  }

  /** Once what has been written so far is on disk, takes the place of the old file, if any, and of `others`. */
  commit(others: readonly string[] = []): void {
    this.flush();
    this.enqueue(async () => {
      const { destination, descriptor, disk } = this;
      if (destination?.replaces && descriptor !== undefined) {
        const { path, replaces } = destination;
        await disk.call(() => promisify(fsync)(descriptor));
        await disk.call(() => rename(path, replaces));
        destination.replaces = null;
      }
      for (const other of others) await disk.call(() => removeFile(other));
    });
  }

  /** Removes a replacement that has not taken the old file's place. */
  discard(): void {
    if (this.destination?.replaces) rmSync(this.destination.path, { force: true });
    this.destination = undefined;
  }

  async close(): Promise<void> {
    this.commit();
    await this.lastWrite;
    const { descriptor, destination, disk } = this;
    try {
      if (descriptor !== undefined) await disk.call(() => promisify(close)(descriptor));
      if (destination?.replaces) await disk.call(() => rm(destination.path, { force: true }));
    } catch (error) {
      this.failure ??= cannotWrite(this.path, error);
    }
    this.check();
  }

  /** False for a FIFO that nobody reads yet. */
  private openNow(overwrite: boolean): boolean {
    try {
      this.destination = destinationNow(this.path, overwrite);
      this.descriptor = openSync(this.destination.path, this.destination.flags, PRIVATE);
      return true;
    } catch (error) {
      if (errorCode(error) === "ENXIO" && statSync(this.path).isFIFO()) return false;
      throw cannotWrite(this.path, error);
    }
  }

  private async openLater(overwrite: boolean): Promise<void> {
    const destination = await this.disk.call(() => destinationLater(this.path, overwrite));
    this.destination = destination;
    this.descriptor = await this.disk.call(
      () => openAsync(destination.path, destination.flags, PRIVATE),
      (code) => code === "ENXIO",
    );
  }

  private enqueue(task: () => Promise<void>): void {
    this.lastWrite = this.lastWrite
      .then(() => (this.failure ? undefined : task()))
      .catch((error) => {
        this.failure = cannotWrite(this.path, error);
      });
  }

  private flush(): void {
    const { block, filled } = this;
    clearTimeout(this.timer);
    this.timer = undefined;
    if (filled === 0) return;
    this.block = this.spare.pop() ?? Buffer.allocUnsafeSlow(BLOCK_BYTES);
    this.filled = 0;
    // One system call takes all that has queued up meanwhile; a busy event loop would starve the disk otherwise.
    if (this.queued.push({ block, length: filled }) === 1) this.enqueue(() => this.writeQueued());
  }

  private async writeQueued(): Promise<void> {
    const { descriptor } = this;
    const blocks = this.queued.splice(0);
    let rest = blocks.map(({ block, length }) => block.subarray(0, length));
    while (rest.length > 0 && descriptor !== undefined) {
      const [next] = split(rest, this.step);
      const began = performance.now();
      const { bytesWritten } = await this.disk.call(
        () => writeAsync(descriptor, next),
        (code) => code === "EAGAIN",
      );
      const quick = performance.now() - began < QUICK_STEP_MS;
      this.step = quick ? Math.min(4 * this.step, STEP_BYTES.most) : Math.max(this.step / 4, STEP_BYTES.least);
      this.backlog -= bytesWritten;
      [, rest] = split(rest, bytesWritten);
    }
    this.spare.push(...blocks.map(({ block }) => block));
  }
}

/** The first `count` bytes, and the rest. */
function split(buffers: Buffer[], count: number): [Buffer[], Buffer[]] {
  const halves: [Buffer[], Buffer[]] = [[], []];
  let left = count;
  for (const bytes of buffers) {
    if (left > 0) halves[0].push(bytes.subarray(0, left));
    if (left < bytes.length) halves[1].push(bytes.subarray(left));
    left = Math.max(0, left - bytes.length);
  }
  return halves;
}

/** Leaves a device or a FIFO alone. */
export async function removeFile(path: string): Promise<void> {
  if ((await stat(path).catch(() => null))?.isFile() !== false) await rm(path, { force: true });
}

const cannotWrite = (path: string, error: unknown): UserError =>
  new UserError(`cannot write ${path}: ${causeOf(error)}`);
