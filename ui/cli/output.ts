// Results go to standard output, and messages to standard error.
import { closeSync } from "node:fs";
import type { Writable } from "node:stream";
import { isatty } from "node:tty";
import { causeOf, errorCode, UserError } from "../../src/base/errors.ts";
import { MAX_UNREAD_OUTPUT_BYTES, READER_STALL_MS } from "../../src/base/limits.ts";
import { printable, printableJson } from "../../src/base/printable.ts";
import { type Line, type Palette, paint } from "../text/styled.ts";
import { Outlet } from "./outlet.ts";

export const Exit = { done: 0, found: 1, failed: 2 } as const;

let failure: unknown;
process.stdout.on("error", (error) => {
  failure = error;
});
process.stderr.on("error", () => {});

// Node aborts at exit if it cannot restore a terminal, unless the descriptor is closed.
const terminals = [0, 1, 2].filter((fd) => isatty(fd));
process.on("exit", () => {
  for (const fd of terminals) if (!isatty(fd)) closeSync(fd);
});

let outlets: { out: Outlet; err: Outlet } | undefined;
export const stdout = (): Writable => outlets?.out ?? process.stdout;
const stderr = (): Writable => outlets?.err ?? process.stderr;
export const stderrFd = (): number => outlets?.err.fd ?? process.stderr.fd;

/** From here on no write blocks the thread, and once `stop` fires no reader can keep the process alive. */
export function neverBlockOnOutput(stop: AbortSignal): void {
  const [out, err] = [new Outlet(process.stdout), new Outlet(process.stderr)];
  outlets = { out, err };
  stop.addEventListener("abort", () => {
    out.patienceMs = READER_STALL_MS;
    err.patienceMs = READER_STALL_MS;
  });
}

const skipping = new Set<Writable>();

/** Whether a running commentary should be left out, because its reader is far behind. */
function skips(stream: Writable): boolean {
  if (outlets && !skipping.has(stream) && stream.writableLength > MAX_UNREAD_OUTPUT_BYTES) {
    skipping.add(stream);
    stream.write("dcpscope: output was skipped here, because it was not being read\n", () => skipping.delete(stream));
  }
  return skipping.has(stream);
}

/** Exits once all has been written. Standard input may still be open, and would keep the process alive. */
export function exitAfterOutput(): void {
  stdout().write("", () => {
    if (outlets?.out.gaveUp && !outlets.out.isTTY) complain("the output is cut short, because it was not being read");
    stderr().write("", () => process.exit());
  });
}

export const wantsColour = (): boolean => !process.env.NO_COLOR && process.env.TERM !== "dumb";
export const palette = (): Palette => (process.stdout.isTTY && wantsColour() ? "colour" : "plain");
export const width = (): number => Math.min(process.stdout.columns || 100, 120);

/** Resolves to false once the reader has gone, which is no error. */
export async function write(text: string | Buffer): Promise<boolean> {
  if (!failure && text.length > 0) {
    const flushed = new Promise<unknown>((resolve) => stdout().write(text, resolve));
    failure = (await flushed) ?? failure;
  }
  if (failure && errorCode(failure) !== "EPIPE") throw new UserError(`cannot write the output: ${causeOf(failure)}`);
  return !failure;
}

export const writeLines = (lines: Line[]): Promise<boolean> =>
  write(lines.map((line) => `${paint(line, palette()).trimEnd()}\n`).join(""));
/** For news during a run. A failed write comes up again with the final report; it must not stop the traffic now. */
export const writeNews = (lines: Line[]): void => void (skips(stdout()) || writeLines(lines).catch(() => {}));

/** As one string, a large report could take as much of the heap as its analysis, or be longer than a string may be. */
const JSON_PIECE_LENGTH = 256 * 1024;

/** What `JSON.stringify` gives for a plain object, with each element of its lists apart. */
function* jsonPieces(object: object): Generator<string> {
  yield "{";
  const entries = Object.entries(object).filter(([, value]) => value !== undefined);
  for (const [index, [key, value]] of entries.entries()) {
    yield `${index > 0 ? "," : ""}${JSON.stringify(key)}:${Array.isArray(value) ? "[" : JSON.stringify(value)}`;
    if (!Array.isArray(value)) continue;
    for (const [at, element] of value.entries()) yield `${at > 0 ? "," : ""}${JSON.stringify(element ?? null)}`;
    yield "]";
  }
  yield "}";
}

export async function writeJson(object: object): Promise<boolean> {
  let text = "";
  for (const piece of jsonPieces(object)) {
    text += piece;
    if (text.length < JSON_PIECE_LENGTH) continue;
    if (!(await write(printableJson(text)))) return false;
    text = "";
  }
  return write(`${printableJson(text)}\n`);
}

export const say = (message: string): void => void (skips(stderr()) || stderr().write(`${printable(message)}\n`));
export const complain = (message: string): void => say(`dcpscope: ${message}`);
