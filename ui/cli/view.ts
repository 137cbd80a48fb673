import { basename } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { systemClock } from "../../src/base/clock.ts";
import { inputName } from "../../src/input/records.ts";
import type { WireEvent } from "../../src/wire/events.ts";
import { Session } from "../tui/session.ts";
import { Progress } from "./inputs.ts";
import { analysisOptions, type ViewFlags } from "./options.ts";
import { Exit } from "./output.ts";
import { printReport, report, reportAndThrow } from "./report.ts";
import { STOP_SIGNALS, showUi, stopOnSignals, wantsUi } from "./screen.ts";

export const titleOf = (inputs: string[]): string =>
  `${basename(inputName(inputs[0] ?? ""))}${inputs.length > 1 ? ` +${inputs.length - 1}` : ""}`;

/** Shows the UI while `feed` runs. If `feed` fails, the UI closes and the failure is thrown. A signal prints the report. */
export async function showWhile(
  session: Session,
  flags: ViewFlags,
  feed: (signal: AbortSignal) => Promise<void>,
): Promise<number> {
  const stop = stopOnSignals();
  let failure: unknown;
  feed(stop.signal).catch((error) => {
    failure = error;
    stop.abort();
  });
  await showUi(session, flags, stop.signal).finally(() => stop.abort());
  if (failure) return reportAndThrow(session.analysis, flags, failure);
  if (!STOP_SIGNALS.includes(stop.signal.reason)) return Exit.done;
  return printReport(session.analysis, flags);
}

export async function view(inputs: string[], flags: ViewFlags): Promise<number> {
  if (!wantsUi(flags)) return report(inputs, flags);
  const progress = new Progress(inputs, flags.keylog);
  const batches = progress.events();
  const session = new Session(titleOf(inputs), analysisOptions(flags, inputs), {
    live: progress.streaming,
    keepSecrets: flags.keepSecrets,
  });
  let lastArrival = systemClock();
  const take = (events: WireEvent[]): void => {
    for (const event of events) session.analysis.push(event);
    lastArrival = systemClock();
  };
  const finished = (): boolean => session.analysis.model.finished;
  session.status = () => (finished() ? "" : `${progress.streaming ? "live" : "loading"} ${progress.text}`);
  // The capture's clock may differ from ours, so only the silence since its last packet is added.
  if (progress.streaming)
    session.now = () => session.analysis.lastTime + (finished() ? 0 : systemClock() - lastArrival);
  // An unreadable file is reported before the screen is taken over.
  else take((await batches.next()).value ?? []);
  return showWhile(session, flags, async (signal) => {
    for await (const events of batches) {
      if (signal.aborted) return;
      take(events);
      await nextTurn();
    }
  });
}
