// A private file that is written in the background and never replaces another unasked.
import { closeSync, fchmodSync, fstatSync, openSync, write } from "node:fs";
import { promisify } from "node:util";
import { causeOf, UserError } from "../errors.ts";

const PRIVATE = 0o600;
/** Small writes are gathered for this long, which is also the most that a killed process loses. */
const GATHER_MS = 100;
const BLOCK_BYTES = 1024 * 1024;

const writeAsync = promisify(write);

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
  private blocksUnderWay = 0;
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
    this.timer ??= setTimeout(() => (this.blocksUnderWay > 0 ? this.timer?.refresh() : this.flush()), GATHER_MS);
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
    this.blocksUnderWay++;
    this.lastWrite = this.lastWrite.then(() => this.writeOut(block, filled));
  }

  private async writeOut(block: Buffer, length: number): Promise<void> {
    try {
      for (let done = 0; done < length && !this.failure; )
        done += (await writeAsync(this.descriptor, block, done, length - done)).bytesWritten;
    } catch (error) {
      this.failure = cannotWrite(this.path, error);
    }
    this.backlog -= length;
    this.blocksUnderWay--;
    this.spare.push(block);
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
