// Deciding whether there is a terminal to draw on, opening the UI, and stopping on a signal.
import { closeSync, openSync } from "node:fs";
import { ReadStream } from "node:tty";
import { compileFilter } from "../../src/filter/filter.ts";
import type { Session } from "../tui/session.ts";
import type { ViewFlags } from "./options.ts";
import { Exit, stdout, wantsColour } from "./output.ts";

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

export const STOP_SIGNALS: readonly NodeJS.Signals[] = ["SIGINT", "SIGTERM", "SIGQUIT"];

/** npm and `timeout` pass on a signal that has already come directly, so a repeat this soon may be an echo. */
const ECHO_MS = 1000;

/**
 * The first signal asks for an orderly stop; a second one does not wait for it. The abort's reason is the signal's name.
 * `windDownMs` is what the stop is known to take, which an echo must not cut short.
 */
export function stopOnSignals(onHangUp?: () => void, windDownMs = 0): AbortController {
  const stop = new AbortController();
  const signals = [...STOP_SIGNALS];
  if (onHangUp) process.on("SIGHUP", onHangUp);
  else signals.push("SIGHUP");
  let firstSignal: number | null = null;
  const handle = (signal: NodeJS.Signals): void => {
    if (firstSignal !== null) {
      const echo = performance.now() - firstSignal < ECHO_MS;
      setTimeout(() => process.exit(Exit.failed), echo ? 1.5 * ECHO_MS + windDownMs : 0).unref();
    }
    firstSignal ??= performance.now();
    stop.abort(signal);
  };
  for (const signal of signals) process.on(signal, handle);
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
export async function showUi(
  session: Session,
  flags: ViewFlags,
  signal: AbortSignal,
  onHangUp?: () => void,
): Promise<void> {
  const { runUi } = await import("../tui/run.ts");
  const keyboard = process.stdin.isTTY ? null : openKeyboard();
  const input = keyboard === null ? process.stdin : new ReadStream(keyboard);
  await runUi(session, {
    input,
    output: stdout(),
    colour: wantsColour(),
    ascii: flags.ascii ?? localeIsAscii(),
    filter: flags.filter,
    signal,
    onHangUp,
  });
}
