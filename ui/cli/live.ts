// A live session, as `proxy`, `replay --listen`, `cluster` and `demo` all run it: listen, watch until told to stop, flush, report.
import { Analysis } from "../../src/analysis/analysis.ts";
import { systemClock as clock } from "../../src/base/clock.ts";
import { UserError } from "../../src/base/errors.ts";
import { Observer } from "../../src/live/observer.ts";
import type { ProxyOptions } from "../../src/proxy/proxy.ts";
import { ProxyThread } from "../../src/proxy/thread/proxy-thread.ts";
import type { RecordingOptions } from "../../src/recording/writer.ts";
import { type Address, formatAddress, parseAddress } from "../../src/wire/address.ts";
import { Session } from "../tui/session.ts";
import { printFindingsAsTheyCome } from "./findings-feed.ts";
import { analysisOptions, type LiveFlags } from "./options.ts";
import { complain, Exit, neverBlockOnOutput, say, stderrFd } from "./output.ts";
import { printReport } from "./report.ts";
import { showUi, stopOnSignals, stopped, wantsUi } from "./screen.ts";
import { listenerTls, upstreamTls } from "./tls-files.ts";

export interface LivePlan extends Pick<ProxyOptions, "cluster" | "advertise" | "framed"> {
  title: string;
  /** Shown by the UI until traffic comes. */
  intro?: string;
  /** Opens the listeners, and returns those to announce. */
  listen(
    proxy: ProxyThread,
    notify: (message: string) => void,
    analysis: Analysis,
    stop: () => void,
  ): Promise<Address[]>;
  /** Traffic of our own making. Without the UI, the session ends when it does. */
  drive?(signal: AbortSignal, withUi: boolean): Promise<void>;
}

const DEFAULT_FILES_KEPT = 10;
/** A problem that repeats, such as a node that is down, is printed once in this long. */
const REPEAT_MICROS = 5e6;

const whileForwarding = (failure: string): string => `${failure} Traffic is still forwarded.`;

function recordingOptions({ record, force, rotateSize, rotateKeep }: LiveFlags): RecordingOptions | undefined {
  if (rotateKeep !== undefined && rotateSize === undefined) throw new UserError("--rotate-keep needs --rotate-size");
  if (rotateSize !== undefined && record === undefined) throw new UserError("--rotate-size needs --record");
  return record === undefined
    ? undefined
    : { path: record, overwrite: force, rotateBytes: rotateSize, keepFiles: rotateKeep ?? DEFAULT_FILES_KEPT };
}

class LiveRun {
  private readonly session: Session | null;
  private readonly observer: Observer;
  private readonly proxy: ProxyThread;
  private readonly hungUp = new AbortController();
  private readonly stop = stopOnSignals(() => this.hungUp.abort());
  private onScreen = false;
  private started = false;
  private flushed: Promise<void> | undefined;
  private lastProblem = { text: "", time: 0 };

  constructor(
    private readonly plan: LivePlan,
    private readonly flags: LiveFlags,
  ) {
    neverBlockOnOutput(this.stop.signal);
    const { keepSecrets } = flags;
    const options = analysisOptions(flags);
    this.session = wantsUi(flags) ? new Session(plan.title, options, { live: true, keepSecrets }) : null;
    const analysis = this.session?.analysis ?? new Analysis({ ...options, bounded: true });
    this.observer = new Observer({
      analysis,
      clock,
      catchUp: () => {
        this.proxy.catchUp();
        return this.proxy.now();
      },
      keepSecrets,
      recording: recordingOptions(flags),
      onFailure: (message) => this.onScreen || complain(`ERROR: ${whileForwarding(message)}`),
      onNotice: (message) => this.problem(message),
    });
    this.proxy = new ProxyThread({
      tap: this.observer,
      cluster: plan.cluster,
      advertise: plan.advertise,
      framed: plan.framed,
      faults: flags.fault,
      tls: listenerTls(flags),
      upstreamTls: upstreamTls(flags),
      onProblem: (message) => this.problem(message),
      onResumed: (skippedBytes) => this.observer.resumed(skippedBytes),
      alarmFd: stderrFd(),
      onFailure: () => this.stop.abort(),
      onListening: (address, upstream) => {
        if (this.started && !this.onScreen)
          say(`listening on ${formatAddress(address)} for ${formatAddress(upstream)}`);
      },
    });
  }

  async run(): Promise<number> {
    const { observer, flags, session, stop } = this;
    const notify = (message: string): void => this.problem(message);
    const listeners = await this.plan.listen(this.proxy, notify, observer.analysis, () => stop.abort());
    const metrics =
      flags.metrics === undefined
        ? null
        : await (await import("../../src/live/metrics.ts")).serveMetrics(
            observer,
            parseAddress(flags.metrics, "listen"),
          );
    observer.startRecording();
    this.started = true;
    // The forwarding thread would go down with this one. While the UI is up, it takes the blame itself.
    const survive = (error: Error): void => void (this.onScreen || observer.fail("analysis", error));
    process.on("uncaughtException", survive);
    if (!session && metrics) say(`metrics at http://${formatAddress(metrics.address)}/metrics`);
    if (!session) for (const address of listeners) say(`listening on ${formatAddress(address)}`);
    const driven = this.drive();
    if (session) await this.watchOnScreen(session, listeners);
    if (!stop.signal.aborted) await this.watchInPrint();
    await driven;
    process.off("uncaughtException", survive);
    metrics?.close();
    await this.flush();
    const code = observer.reportable ? await printReport(observer.analysis, flags) : Exit.failed;
    if (observer.recordingPath && !observer.failures.has("recording")) say(`recorded to ${observer.recordingPath}`);
    for (const message of observer.failures.values()) complain(`ERROR: ${message}`);
    if (this.proxy.failure) throw new UserError(this.proxy.failure);
    return observer.failures.size > 0 ? Exit.failed : code;
  }

  private async drive(): Promise<void> {
    const { plan, stop, session } = this;
    if (!plan.drive) return;
    await plan
      .drive(stop.signal, session !== null)
      .catch((error) => stop.signal.aborted || this.observer.fail("analysis", error));
    await this.flush();
    // With no screen left to read, there is nothing to stay for.
    if (session) await stopped(AbortSignal.any([stop.signal, this.hungUp.signal]));
    stop.abort();
  }

  private flush(): Promise<void> {
    this.flushed ??= this.proxy.close().then(() => this.observer.close());
    return this.flushed;
  }

  private problem(text: string): void {
    const { lastProblem } = this;
    if (text === lastProblem.text && clock() - lastProblem.time < REPEAT_MICROS) return;
    this.lastProblem = { text, time: clock() };
    if (!this.onScreen) complain(text);
  }

  private async watchOnScreen(session: Session, listeners: Address[]): Promise<void> {
    const { observer, stop, hungUp } = this;
    const over = (): boolean => session.analysis.model.finished;
    session.now = () => (over() ? session.analysis.lastTime : this.proxy.now());
    session.status = () =>
      over() ? "finished" : `live${observer.recordingPath && !observer.failures.has("recording") ? ", recording" : ""}`;
    session.alert = () =>
      [...observer.failures.values()].map(whileForwarding)[0] ??
      (clock() - this.lastProblem.time < 2 * REPEAT_MICROS ? this.lastProblem.text : null);
    if (listeners.length > 0)
      session.advice =
        `Listening on ${listeners.map(formatAddress).join(", ")}. Point a DCP client there. ${this.plan.intro ?? ""}`.trim();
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
    const stopPrinting = printFindingsAsTheyCome(() => this.observer.findings(), clock, this.flags);
    await stopped(this.stop.signal);
    stopPrinting();
  }
}

export const runLive = (plan: LivePlan, flags: LiveFlags): Promise<number> => new LiveRun(plan, flags).run();
