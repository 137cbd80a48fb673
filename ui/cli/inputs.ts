// Reading inputs for a command that prints: progress on a terminal, and a word when a file is cut off.

import { sum } from "../../src/base/collections.ts";
import { UserError } from "../../src/base/errors.ts";
import { byteSize } from "../../src/base/words.ts";
import { STDIN, statOf } from "../../src/input/chunks.ts";
import { filesAt } from "../../src/input/folders.ts";
import { readInputs } from "../../src/input/read-inputs.ts";
import { isWorthAThread, readOnThread } from "../../src/input/thread/reading-thread.ts";
import { expectsProtocol } from "../../src/wire/decoder.ts";
import type { WireEvent } from "../../src/wire/events.ts";
import { sniffForeign } from "../../src/wire/foreign.ts";
import { TLS_PROBLEMS, type TlsProblem } from "../../src/wire/tls-problems.ts";
import { complain } from "./output.ts";

const ANNOUNCED = ["input-truncated", "input-skipped", "clocks"];
const PROGRESS_AFTER_MS = 500;
const PROGRESS_EVERY_MS = 200;

function sizeOf(path: string): number {
  const stats = statOf(path);
  return path === STDIN || stats?.isFIFO() || stats?.isSocket() ? Number.NaN : (stats?.size ?? 0);
}

export class Progress {
  private read = 0;
  /** NaN when an input is a pipe. */
  private readonly total: number;

  constructor(
    private readonly paths: string[],
    private readonly keylog?: string,
  ) {
    if (paths.includes(STDIN) && process.stdin.isTTY)
      throw new UserError("standard input is a terminal; pipe a capture into it, or name a file");
    this.total = sum(paths.flatMap(filesAt).map(sizeOf));
  }

  get streaming(): boolean {
    return Number.isNaN(this.total);
  }

  /** Several inputs, such as the two logs of a bundle, are first read to be matched, which is not counted. */
  get matching(): boolean {
    return !this.streaming && this.read === 0;
  }

  get text(): string {
    return this.streaming ? byteSize(this.read) : `${Math.floor((100 * this.read) / this.total)}%`;
  }

  /** `onAdvance` is called as bytes are read, since a long stretch of a log may give no event. */
  events(stop?: AbortSignal, onAdvance?: () => void): AsyncGenerator<WireEvent[], void> {
    this.read = 0;
    const { paths, keylog } = this;
    const onRead = (bytes: number): void => {
      this.read += bytes;
      onAdvance?.();
    };
    return isWorthAThread(paths, this.total)
      ? readOnThread({ paths, keylog }, onRead)
      : readInputs(paths, onRead, stop, keylog);
  }
}

const unreadTls = (problem: TlsProblem): string =>
  `a TLS connection was not read in full, because ${TLS_PROBLEMS[problem].why}`;

/** `unheard` holds the connections that ought to carry frames, and have yet to show what they do carry. */
function remarkOn(event: WireEvent, unheard?: Set<number | null>): string | null {
  if (event.type === "open" && expectsProtocol(event)) unheard?.add(event.connection);
  if (event.type === "data" && unheard?.delete(event.connection) && sniffForeign(event.bytes) === "TLS")
    return `${unreadTls("no-key-log")}; give --keylog FILE`;
  if (event.type !== "mark") return null;
  if ("text" in event && ANNOUNCED.includes(event.kind)) return event.text;
  if (event.kind !== "tls-unread") return null;
  unheard?.delete(event.connection);
  return event.problem === "no-data" ? null : unreadTls(event.problem);
}

/**
 * `announce` is for commands that print no findings, and so would not mention a cut-off file.
 * `keyless` is for those that would also say nothing of TLS for which no secrets were given.
 * `interruptible` is for those that print at the end: a signal then ends standard input, not the process.
 */
export async function* readAloud(
  paths: string[],
  { keylog }: { keylog?: string },
  { announce = false, keyless = false, quiet = false, interruptible = false } = {},
): AsyncGenerator<WireEvent[], void> {
  const progress = new Progress(paths, keylog);
  const stop =
    interruptible && paths.includes(STDIN) ? (await import("./screen.ts")).stopOnSignals().signal : undefined;
  let nextUpdate = process.stderr.isTTY && !quiet ? performance.now() + PROGRESS_AFTER_MS : Number.POSITIVE_INFINITY;
  let shown = false;
  const unheard = keyless ? new Set<number | null>() : undefined;
  const said = new Set<string>();
  const clear = (): void => void (shown && process.stderr.write("\r\x1b[K"));
  const show = (): void => {
    if (performance.now() < nextUpdate) return;
    nextUpdate = performance.now() + PROGRESS_EVERY_MS;
    shown = true;
    process.stderr.write(`\r${progress.matching ? "matching the inputs" : `reading ${progress.text}`}\x1b[K`);
  };
  const ticker = setInterval(() => progress.matching && show(), PROGRESS_EVERY_MS).unref();
  try {
    for await (const events of progress.events(stop, show)) {
      for (const event of announce ? events : []) {
        const remark = remarkOn(event, unheard);
        if (remark === null || said.has(remark)) continue;
        said.add(remark);
        clear();
        complain(remark);
      }
      yield events;
    }
  } finally {
    clearInterval(ticker);
    clear();
  }
  if (stop?.aborted) complain("interrupted; this covers what had been read");
}
