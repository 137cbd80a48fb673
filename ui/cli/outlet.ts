// Standard output or error for a process that must never wait for its reader. Node's own stream
// blocks the thread on a terminal that is stopped, so this one writes what fits and tries again later.
import { constants, fstatSync, openSync, writeSync } from "node:fs";
import { Writable } from "node:stream";
import { errorCode } from "../../src/base/errors.ts";

const RETRY_MS = 10;
const NEVER_WAITING = constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY;

type Standard = NodeJS.WriteStream & { fd: number };

/** A descriptor of our own, since the shell shares the given one and its mode. Node has made a socket's non-blocking. */
function reopen({ fd, isTTY }: Standard): number {
  const byNumber = process.platform === "linux" && (isTTY || fstatSync(fd).isFIFO());
  for (const path of [...(byNumber ? [`/proc/self/fd/${fd}`] : []), ...(isTTY ? ["/dev/tty"] : [])]) {
    try {
      return openSync(path, NEVER_WAITING);
    } catch {
      // After `su`, the terminal belongs to another user and opens only as /dev/tty.
    }
  }
  return fd;
}

export class Outlet extends Writable {
  readonly isTTY: boolean;
  /** How long the reader may take nothing before it is given up on. */
  patienceMs = Number.POSITIVE_INFINITY;
  gaveUp = false;
  readonly fd: number;

  constructor(private readonly standard: Standard) {
    super();
    this.isTTY = standard.isTTY;
    this.fd = reopen(standard);
    standard.on("resize", () => this.emit("resize"));
    // Whoever writes hears of a failure through the callback.
    this.on("error", () => {});
  }

  get columns(): number {
    return this.standard.columns;
  }

  get rows(): number {
    return this.standard.rows;
  }

  override _write(bytes: Buffer, _encoding: string, done: (error?: Error) => void): void {
    let sent = 0;
    let lastProgress = performance.now();
    const attempt = (): void => {
      let failure: Error | undefined;
      try {
        while (sent < bytes.length && !this.gaveUp) {
          sent += writeSync(this.fd, bytes, sent);
          lastProgress = performance.now();
        }
      } catch (error) {
        if (errorCode(error) === "EAGAIN") {
          this.gaveUp = performance.now() - lastProgress > this.patienceMs;
          setTimeout(attempt, RETRY_MS);
          return;
        }
        // A terminal that has closed is no failure.
        if (!this.isTTY && error instanceof Error) failure = error;
      }
      done(failure);
    };
    attempt();
  }
}
