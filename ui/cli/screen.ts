// Deciding whether there is a terminal to draw on, opening the UI, and stopping on a signal.
import { closeSync, openSync } from "node:fs";
import { ReadStream } from "node:tty";
import { compileFilter } from "../../src/filter/filter.ts";
import type { Session } from "../tui/session.ts";
import type { ViewFlags } from "./options.ts";
import { Exit, wantsColour } from "./output.ts";

/** When standard input carries the capture, keys come from the controlling terminal. */
function openKeyboard(): number | null {
  try {
    return openSync("/dev/tty", "r");
  } catch {
    return null;
  }
}

export function wantsUi({ ui, json, filter }: ViewFlags): boolean {
  // A mistake is easier to read before the screen is taken over.
  if (filter !== undefined) compileFilter(filter);
  if (ui === false || json || !process.stdout.isTTY || process.env.TERM === "dumb") return false;
  const keyboard = process.stdin.isTTY ? undefined : openKeyboard();
  if (keyboard) closeSync(keyboard);
  return keyboard !== null;
}

/** The first signal asks for an orderly stop; a second one does not wait for it. */
export function stopOnSignals(): AbortController {
  const stop = new AbortController();
  let signals = 0;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"]) {
    // npm passes on the interrupt that the terminal has already sent, so the second must come later to count.
    process.on(signal, () => {
      if (signals > 0) process.exit(Exit.failed);
      setTimeout(() => signals++, 1000).unref();
      stop.abort();
    });
  }
  return stop;
}

export const stopped = (signal: AbortSignal): Promise<void> =>
  new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())));

/** A locale that names another character set cannot show the lines; none at all is usually a container that can. */
function localeIsAscii(): boolean {
  const locale = process.env.LC_ALL || process.env.LC_CTYPE || process.env.LANG;
  return locale !== undefined && locale !== "" && !/utf-?8/i.test(locale);
}

/** Resolves when the user quits or `signal` fires, and rejects if the UI fails. The terminal is restored either way. */
export async function showUi(session: Session, flags: ViewFlags, signal: AbortSignal): Promise<void> {
  const { runUi } = await import("../tui/run.ts");
  const keyboard = process.stdin.isTTY ? null : openKeyboard();
  const input = keyboard === null ? process.stdin : new ReadStream(keyboard);
  await runUi(session, {
    input,
    output: process.stdout,
    colour: wantsColour(),
    ascii: flags.ascii ?? localeIsAscii(),
    filter: flags.filter,
    signal,
  });
}
