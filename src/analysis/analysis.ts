// The synchronous core: wire events in; connections, streams, takeovers and findings out. It has no
// sockets, files or clock, so live traffic, a capture and a recording give the same answers.
import { causeOf } from "../base/errors.ts";
import { counted } from "../base/words.ts";
import type { Side, WireEvent } from "../wire/events.ts";
import { CheckRunner } from "./check-runner.ts";
import type { Situation } from "./evidence/causes.ts";
import { type Doubt, findDoubts } from "./evidence/doubts.ts";
import type { Finding } from "./finding-log.ts";
import { History } from "./history.ts";
import type { Connection } from "./model/connection.ts";
import { type AnalysisOptions, Model } from "./model/model.ts";
import { isOurs } from "./model/other-traffic.ts";
import { summaryOf } from "./summary.ts";
import type { FrameObserver } from "./tracker/connection-tracker.ts";
import { Tracker } from "./tracker/tracker.ts";
import { type Verdict, verdictOf, withSettledCleared } from "./verdict.ts";
import { WaitLog } from "./wait-log.ts";

export interface Assessment extends Situation {
  findings: Finding[];
  doubts: Doubt[];
  verdict: Verdict;
  /** One or two sentences: the root incident, the main doubt, or what was survived and shown to be well. */
  summary: string;
}

export class Analysis {
  readonly model: Model;
  readonly history: History;
  private readonly tracker: Tracker;
  private readonly checks: CheckRunner;
  private readonly waits: WaitLog;
  private cutShort: Doubt | null = null;

  constructor(options: AnalysisOptions = {}, observer?: FrameObserver) {
    this.model = new Model(options);
    this.checks = new CheckRunner(this.model);
    this.tracker = new Tracker({ model: this.model, announce: this.checks.announce }, observer);
    this.waits = new WaitLog(this.model);
    this.history = new History(this.model, this.checks, this.waits);
  }

  get frames(): number {
    return this.tracker.frames;
  }

  get bytes(): Record<Side, number> {
    return this.tracker.bytes;
  }

  get startTime(): number | null {
    return this.model.startTime;
  }

  get lastTime(): number {
    return this.model.lastTime;
  }

  /** The connections that carried frames, or should have. */
  get connections(): Connection[] {
    return [...this.model.connections.values()].filter(isOurs);
  }

  /** It takes no more events. From here on it judges as of the last one, and is never healthy. */
  stop(reason: string): void {
    this.cutShort ??= {
      message: `The analysis covers only the first ${counted(this.frames, "frame")}: ${reason}.`,
      advice: "Later traffic is not checked. Analyse the whole capture or recording.",
    };
  }

  push(event: WireEvent): void {
    if (this.cutShort) return;
    try {
      this.apply(event);
    } catch (error) {
      this.stop(causeOf(error));
      throw error;
    }
  }

  private apply(event: WireEvent): void {
    this.waits.advanceTo(event);
    if (event.connection !== null) this.model.followers.stir(event.connection);
    this.tracker.push(event);
    this.history.trimIncidents();
    if (this.model.options.bounded || this.model.seenIn.longLived) this.history.trim();
  }

  /**
   * How things stand as of `asOf`, which a live caller sets ahead of the last event. `live` clears the waits that are over.
   * The findings leave out what was over by `since`.
   */
  assess(asOf = this.lastTime, { live = false, since }: { live?: boolean; since?: number } = {}): Assessment {
    const { model, cutShort } = this;
    const now = cutShort ? this.lastTime : asOf;
    const waits = this.waits.list(now);
    const all = this.checks.inspect(now, waits, since).list((id) => model.connections.get(id)?.peer?.id);
    const findings = live && !model.finished ? withSettledCleared(all) : all;
    const doubts = [...(cutShort ? [cutShort] : []), ...findDoubts({ model, now, waits })];
    const summary = summaryOf({ model, now, waits }, findings, doubts, this.history.dropped.streams === 0);
    return { model, now, waits, findings, doubts, verdict: verdictOf(findings, doubts), summary };
  }

  findings(now = this.lastTime): Finding[] {
    return this.assess(now).findings;
  }
}
