// A live session, wherever its traffic comes from: start, watch until told to stop, flush, report.
import { Analysis } from "../../src/analysis/analysis.ts";
import { type Clock, systemClock } from "../../src/base/clock.ts";
import { UserError } from "../../src/base/errors.ts";
import { Observer } from "../../src/live/observer.ts";
import type { RecordingOptions } from "../../src/recording/writer.ts";
import { formatAddress, parseAddress } from "../../src/wire/address.ts";
import { Session } from "../tui/session.ts";
import { printFindingsAsTheyCome } from "./findings-feed.ts";
import { analysisOptions, type LiveFlags } from "./options.ts";
import { complain, Exit, neverBlockOnOutput, say } from "./output.ts";
import { printReport } from "./report.ts";
import { showUi, stopOnSignals, stopped, wantsUi } from "./screen.ts";

/** What a source is given. Each function may be called unbound. */
export interface LiveHost {
  observer: Observer;
  /** Trouble that the user should know of, and that the session survives. */
  problem(text: string): void;
  /** News for a session that has started and has no UI. */
  tell(text: string): void;
  stop(): void;
}

export interface LiveSource {
  /** Why it stopped by itself. */
  readonly failure: string | null;
  /** Returns the lines that announce it, and what the UI shows until traffic comes. */
  start(): Promise<{ lines: string[]; advice: string | null }>;
  /** Traffic that has an end. Without the UI, the session ends with it. */
  drive?: ((signal: AbortSignal, withUi: boolean) => Promise<void>) | undefined;
  /** The moment up to which the observer has been given everything. */
  now(): number;
  catchUp?(): void;
  close(): Promise<void>;
}

interface SessionPlan {
  title: string;
  /** A sentence on what goes on when a part fails. */
  reassurance: string;
  /** The source's events are not timed by this machine's clock. */
  foreignClock?: boolean;
  /** How long `drive` may go on after a request to stop. */
  windDownMs?: number;
  /** The default of `--rotate-save`. */
  savedFiles?: number;
  source(host: LiveHost): LiveSource;
}

const DEFAULT_FILES_KEPT = 10;
/** A problem that repeats, such as a node that is down, is printed once in this long. */
const REPEAT_MICROS = 5e6;

function recordingOptions(flags: LiveFlags, plan: SessionPlan): RecordingOptions | undefined {
  const { record, force, redact, rotateSize, rotateKeep, rotateSave } = flags;
  if (rotateKeep !== undefined && rotateSize === undefined) throw new UserError("--rotate-keep needs --rotate-size");
  if (rotateSave !== undefined && rotateSize === undefined) throw new UserError("--rotate-save needs --rotate-size");
  if (rotateSize !== undefined && record === undefined) throw new UserError("--rotate-size needs --record");
  if (redact && record === undefined) throw new UserError("--redact needs --record");
  if (record === undefined) return undefined;
  return {
    path: record,
    overwrite: force,
    rotateBytes: rotateSize,
    keepFiles: rotateKeep ?? DEFAULT_FILES_KEPT,
    savedFiles: rotateSave ?? plan.savedFiles,
  };
}

class LiveRun {
  private readonly session: Session | null;
  private readonly observer: Observer;
  private readonly source: LiveSource;
  private readonly clock: Clock;
  private readonly hungUp = new AbortController();
  private readonly stop: AbortController;
  private onScreen = false;
  private started = false;
  private flushed: Promise<void> | undefined;
  private lastProblem = { text: "", time: 0 };

  constructor(
    private readonly plan: SessionPlan,
    private readonly flags: LiveFlags,
  ) {
    this.stop = stopOnSignals(() => this.hungUp.abort(), plan.windDownMs);
    neverBlockOnOutput(this.stop.signal);
    const { keepSecrets, redact } = flags;
    const { foreignClock } = plan;
    const options = analysisOptions(flags);
    this.session = wantsUi(flags) ? new Session(plan.title, options, { live: true, keepSecrets }) : null;
    this.clock = foreignClock ? () => this.source.now() : systemClock;
    this.observer = new Observer({
      analysis: this.session?.analysis ?? new Analysis({ ...options, bounded: true }),
      clock: this.clock,
      foreignClock,
      catchUp: () => {
        this.source.catchUp?.();
        return this.source.now();
      },
      keepSecrets,
      redact,
      recording: recordingOptions(flags, plan),
      onFailure: (message) => this.onScreen || complain(`ERROR: ${this.reassuring(message)}`),
      onNotice: (message) => this.problem(message),
    });
    this.source = plan.source({
      observer: this.observer,
      problem: (text) => this.problem(text),
      tell: (text) => void (this.started && !this.onScreen && say(text)),
      stop: () => this.stop.abort(),
    });
  }

  async run(): Promise<number> {
    const { observer, source, session, stop } = this;
    const { lines, advice, metrics } = await this.start().catch(async (error) => {
      await source.close();
      throw error;
    });
    this.started = true;
    // The source would go down with this thread. While the UI is up, it takes the blame itself.
    const survive = (error: Error): void => void (this.onScreen || observer.fail("analysis", error));
    process.on("uncaughtException", survive);
    if (!session && metrics) say(`metrics at http://${formatAddress(metrics.address)}/metrics`);
    if (!session) for (const line of lines) say(line);
    const driven = this.drive();
    if (session) await this.watchOnScreen(session, advice);
    if (!stop.signal.aborted) await this.watchInPrint();
    await driven;
    process.off("uncaughtException", survive);
    metrics?.close();
    await this.flush();
    return this.report();
  }

  private async start() {
    const { observer, flags } = this;
    const announced = await this.source.start();
    const metrics =
      flags.metrics === undefined
        ? null
        : await (await import("../../src/live/metrics.ts")).serveMetrics(
            observer,
            parseAddress(flags.metrics, "listen"),
          );
    observer.startRecording();
    return { ...announced, metrics };
  }

  private async report(): Promise<number> {
    const { observer, flags } = this;
    const { failure } = this.source;
    // A verdict on nothing would hide the reason why there is nothing.
    if (failure && observer.analysis.startTime === null) throw new UserError(failure);
    const code = observer.reportable ? await printReport(observer.analysis, flags) : Exit.failed;
    if (observer.recordingPath && !observer.failures.has("recording")) say(`recorded to ${observer.recordingPath}`);
    if (observer.savedPaths.length > 0)
      say(`kept these older files, because they show warnings or errors: ${observer.savedPaths.join(" ")}`);
    for (const message of observer.failures.values()) complain(`ERROR: ${message}`);
    if (failure) throw new UserError(failure);
    return observer.failures.size > 0 ? Exit.failed : code;
  }

  private async drive(): Promise<void> {
    const { source, stop, session } = this;
    if (!source.drive) return;
    await source
      .drive(stop.signal, session !== null)
      .catch((error) => stop.signal.aborted || this.observer.fail("analysis", error));
    await this.flush();
    // With no screen left to read, there is nothing to stay for.
    if (session) await stopped(AbortSignal.any([stop.signal, this.hungUp.signal]));
    stop.abort();
  }

  private flush(): Promise<void> {
    this.flushed ??= this.source.close().then(() => this.observer.close());
    return this.flushed;
  }

  private reassuring(failure: string): string {
    return `${failure} ${this.plan.reassurance}`;
  }

  private problem(text: string): void {
    const { lastProblem } = this;
    if (text === lastProblem.text && systemClock() - lastProblem.time < REPEAT_MICROS) return;
    this.lastProblem = { text, time: systemClock() };
    if (!this.onScreen) complain(text);
  }

  private async watchOnScreen(session: Session, advice: string | null): Promise<void> {
    const { observer, stop, hungUp } = this;
    const over = (): boolean => session.analysis.model.finished;
    session.now = () => (over() ? session.analysis.lastTime : this.source.now());
    session.status = () =>
      over() ? "finished" : `live${observer.recordingPath && !observer.failures.has("recording") ? ", recording" : ""}`;
    session.alert = () =>
      [...observer.failures.values()].map((failure) => this.reassuring(failure))[0] ??
      (systemClock() - this.lastProblem.time < 2 * REPEAT_MICROS ? this.lastProblem.text : null);
    session.advice = advice;
    this.onScreen = true;
    try {
      await showUi(session, this.flags, AbortSignal.any([stop.signal, hungUp.signal]), () => hungUp.abort());
      if (!hungUp.signal.aborted) stop.abort();
    } catch (error) {
      this.onScreen = false;
      if (!hungUp.signal.aborted) observer.fail("UI", error);
    }
    this.onScreen = false;
  }

  private async watchInPrint(): Promise<void> {
    const stopPrinting = printFindingsAsTheyCome(() => this.observer.findings(), this.clock, this.flags);
    await stopped(this.stop.signal);
    stopPrinting();
  }
}

export const runSession = (plan: SessionPlan, flags: LiveFlags): Promise<number> => new LiveRun(plan, flags).run();
