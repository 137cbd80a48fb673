// A private file that is written in the background and never replaces another unasked.
import { closeSync, fchmodSync, fstatSync, openSync, writev } from "node:fs";
import { promisify } from "node:util";
import { causeOf, UserError } from "../base/errors.ts";

const PRIVATE = 0o600;
/** Small writes are gathered for this long, which is also the most that a killed process loses. */
const GATHER_MS = 100;
const BLOCK_BYTES = 1024 * 1024;

const writeAsync = promisify(writev);

export class OutputFile {
  written = 0;
  /** Bytes that the disk has not yet taken. */
  backlog = 0;
  private readonly descriptor: number;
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
    overwrite: boolean,
  ) {
    this.descriptor = openPrivate(path, overwrite);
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
    this.timer ??= setTimeout(() => (this.backlog > this.filled ? this.timer?.refresh() : this.flush()), GATHER_MS);
  }

  /** Settles once the backlog is on disk or has failed to get there. */
  drained(): Promise<void> {
    this.flush();
    return this.lastWrite;
  }

  async close(): Promise<void> {
    await this.drained();
    try {
      closeSync(this.descriptor);
    } catch (error) {
      this.failure ??= cannotWrite(this.path, error);
    }
    this.check();
  }

  private flush(): void {
    const { block, filled } = this;
    clearTimeout(this.timer);
    this.timer = undefined;
    if (filled === 0) return;
    this.block = this.spare.pop() ?? Buffer.allocUnsafeSlow(BLOCK_BYTES);
    this.filled = 0;
    // One system call takes all that has queued up meanwhile; a busy event loop would starve the disk otherwise.
    if (this.queued.push({ block, length: filled }) === 1)
      this.lastWrite = this.lastWrite.then(() => this.writeQueued());
  }

  private async writeQueued(): Promise<void> {
    const blocks = this.queued.splice(0);
    let rest = blocks.map(({ block, length }) => block.subarray(0, length));
    try {
      while (rest.length > 0 && !this.failure) {
        let { bytesWritten } = await writeAsync(this.descriptor, rest);
        rest = rest.flatMap((bytes) => {
          const taken = Math.min(bytesWritten, bytes.length);
          bytesWritten -= taken;
          return taken < bytes.length ? [bytes.subarray(taken)] : [];
        });
      }
    } catch (error) {
      this.failure = cannotWrite(this.path, error);
    }
    for (const { block, length } of blocks) {
      this.backlog -= length;
      this.spare.push(block);
    }
  }
}

const cannotWrite = (path: string, error: unknown): UserError =>
  new UserError(`cannot write ${path}: ${causeOf(error)}`);

function openPrivate(path: string, overwrite: boolean): number {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, overwrite ? "w" : "wx", PRIVATE);
    // A file that is being overwritten would keep its old mode.
    if (fstatSync(descriptor).isFile()) fchmodSync(descriptor, PRIVATE);
    return descriptor;
  } catch (error) {
    if (descriptor !== undefined) closeSync(descriptor);
    throw cannotWrite(path, error);
  }
}
