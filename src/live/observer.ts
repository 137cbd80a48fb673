// Everything that watches live traffic: the analysis and the recording. Forwarding comes first, so a
// part that fails is switched off and reported, and never throws into the proxy.

import { randomBytes, randomUUID } from "node:crypto";
import type { Analysis, Assessment } from "../analysis/analysis.ts";
import type { Finding } from "../analysis/finding-log.ts";
import type { Clock } from "../base/clock.ts";
import { causeOf, OutOfRoom } from "../base/errors.ts";
import { byteSize, counted } from "../base/words.ts";
import { CHECK_MS, LiveRecording } from "../recording/live-recording.ts";
import { Redactor } from "../recording/privacy/redactor.ts";
import { Sanitiser } from "../recording/privacy/sanitiser.ts";
import type { Alarm } from "../recording/retention.ts";
import { type RecordingOptions, RecordingWriter } from "../recording/writer.ts";
import { kept, mark, type WireEvent } from "../wire/events.ts";

interface ObserverOptions {
  analysis: Analysis;
  clock: Clock;
  /** Brings the analysis up to date, and returns the moment that it has reached, which under load is behind the clock. */
  catchUp?(): number;
  recording?: RecordingOptions;
  keepSecrets?: boolean;
  /** Applies to the recording alone. */
  redact?: boolean;
  /** The events bring their own times, and `clock` is sure only once the first has come. */
  foreignClock?: boolean;
  onFailure?(message: string): void;
  /** The disk has hung, or it or the analysis has come back. */
  onNotice?(message: string): void;
}

/** However small the parts are, judging them takes about one part in this many of the time, unless one is about to go. */
const REST_PER_REVIEW = 20;

type Part = "analysis" | "recording" | "UI";

export class Observer {
  readonly analysis: Analysis;
  readonly failures = new Map<Part, string>();
  /** False once the analysis has failed in a way that may have left its model unsound. */
  reportable = true;
  /** What was forwarded unseen while this thread was stuck. */
  readonly missed = { gaps: 0, bytes: 0 };
  /** What the kernel did not hand to tcpdump. */
  droppedPackets = 0;
  private nextReview = 0;
  private writer: LiveRecording | null = null;
  private sanitiser: Sanitiser | null = null;
  private healthCheck: NodeJS.Timeout | undefined;
  /** Events from before the recording was opened. */
  private readonly early: WireEvent[] = [];

  constructor(private readonly options: ObserverOptions) {
    this.analysis = options.analysis;
  }

  get recordingPath(): string | null {
    return this.writer?.path ?? null;
  }

  get savedPaths(): string[] {
    return this.writer?.savedPaths ?? [];
  }

  get disk(): Pick<LiveRecording, "stalled" | "gaps" | "skippedBytes"> {
    return this.writer ?? { stalled: false, gaps: 0, skippedBytes: 0 };
  }

  /** Throws if the file cannot be created. Called once the ports are bound, so that a busy one leaves no file behind. */
  startRecording(): void {
    const { recording, clock, foreignClock, keepSecrets, redact } = this.options;
    if (!recording) return;
    const alarms = (urgent: boolean): Alarm[] | null => this.alarms(urgent);
    const writer = new LiveRecording(
      new RecordingWriter({ ...recording, alarms }, randomUUID(), foreignClock ? null : clock()),
      (message) => this.options.onNotice?.(message),
    );
    this.writer = writer;
    const { dialect, collections } = this.analysis.model.options;
    const redactor = redact ? new Redactor(randomBytes(32)) : undefined;
    this.sanitiser = new Sanitiser((event) => writer.push(event), { dialect, collections, keepSecrets, redactor });
    for (const event of this.early.splice(0)) this.sanitiser.push(event);
    // A write fails in the background, and the traffic may by then have gone quiet.
    this.healthCheck = setInterval(() => this.guard("recording", () => writer.check()), CHECK_MS).unref();
  }

  push(event: WireEvent): void {
    const { sanitiser } = this;
    if (sanitiser) this.guard("recording", () => sanitiser.push(event));
    else if (this.options.recording) this.early.push(kept(event));
    this.guard("analysis", () => this.analysis.push(event));
  }

  /** While the disk is behind, a promise of its catching up. */
  congestion(): Promise<void> | null {
    return this.failures.has("recording") ? null : (this.writer?.congestion() ?? null);
  }

  resumed(skippedBytes: number): void {
    const { missed } = this;
    if (skippedBytes > 0) missed.gaps++;
    missed.bytes += skippedBytes;
    const lost = missed.gaps === 0 ? "nothing" : `${byteSize(missed.bytes)} in ${counted(missed.gaps, "gap")}`;
    this.options.onNotice?.(`the analysis was stuck and has resumed, with ${lost} missing so far.`);
  }

  assess(): Assessment {
    const { clock, catchUp = clock } = this.options;
    return this.analysis.assess(catchUp(), { live: true });
  }

  findings(): Finding[] {
    return this.guard("analysis", () => this.assess().findings) ?? [];
  }

  /** With the waits that are over, since one may have come and gone within a part. */
  private alarms(urgent: boolean): Alarm[] | null {
    const started = performance.now();
    if (!urgent && started < this.nextReview) return null;
    const findings = this.guard("analysis", () => this.analysis.findings()) ?? [];
    this.nextReview = started + REST_PER_REVIEW * (performance.now() - started);
    return findings.filter(({ severity }) => severity !== "note");
  }

  guard<Result>(part: Part, action: () => Result): Result | undefined {
    if (this.failures.size > 0 && this.failures.has(part)) return undefined;
    try {
      return action();
    } catch (error) {
      this.fail(part, error);
      return undefined;
    }
  }

  fail(part: Part, error: unknown): void {
    if (this.failures.has(part)) return;
    const message = `the ${part} has stopped: ${causeOf(error)}.`;
    this.failures.set(part, message);
    if (part === "analysis") {
      this.analysis.stop(causeOf(error));
      this.reportable = error instanceof OutOfRoom;
    }
    if (part === "recording") this.writer?.release();
    this.options.onFailure?.(message);
  }

  async close(): Promise<void> {
    clearInterval(this.healthCheck);
    this.push(mark(this.options.clock(), "end"));
    await this.writer?.close().catch((error) => this.fail("recording", error));
  }
}
