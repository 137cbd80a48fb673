// A private file that is written in the background and never replaces another unasked.
import { closeSync, createWriteStream, fchmodSync, fstatSync, openSync, type WriteStream } from "node:fs";
import { finished } from "node:stream/promises";
import { causeOf, UserError } from "../errors.ts";

const PRIVATE = 0o600;
/** Small writes are gathered for this long, which is also the most that a killed process loses. */
const GATHER_MS = 100;
const GATHER_BYTES = 512 * 1024;

export class OutputFile {
  written = 0;
  private readonly stream: WriteStream;
  private timer: NodeJS.Timeout | null = null;
  private gathered = 0;
  private failure: UserError | null = null;

  constructor(
    readonly path: string,
    overwrite: boolean,
  ) {
    this.stream = createWriteStream(path, { fd: openPrivate(path, overwrite), highWaterMark: 1 });
    this.stream.on("error", (error) => {
      this.failure = cannotWrite(path, error);
    });
  }

  /** Bytes that the disk has not yet taken. */
  get backlog(): number {
    return this.failure ? 0 : this.stream.writableLength;
  }

  /** Throws if an earlier write has failed. */
  check(): void {
    if (this.failure) throw this.failure;
  }

  write(bytes: Buffer): void {
    this.check();
    if (!this.timer) {
      this.stream.cork();
      this.timer = setTimeout(() => this.flush(), GATHER_MS);
    }
    this.stream.write(bytes);
    this.written += bytes.length;
    this.gathered += bytes.length;
    if (this.gathered >= GATHER_BYTES) this.flush();
  }

  /** Settles once the backlog is on disk or has failed to get there. */
  drained(): Promise<void> {
    this.flush();
    return new Promise((resolve) => {
      if (this.backlog === 0 || this.stream.writableEnded) resolve();
      else this.stream.write(Buffer.alloc(0), () => resolve());
    });
  }

  async close(): Promise<void> {
    this.flush();
    await finished(this.stream.end()).catch((error) => {
      throw this.failure ?? cannotWrite(this.path, error);
    });
  }

  private flush(): void {
    if (!this.timer) return;
    clearTimeout(this.timer);
    this.timer = null;
    this.gathered = 0;
    this.stream.uncork();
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
