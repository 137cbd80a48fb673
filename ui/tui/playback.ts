// An input played against the clock, with pause, step, speed and seek. It keeps no events: seeking back reads the input again.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Clock } from "../../src/base/clock.ts";
import type { WireEvent } from "../../src/wire/events.ts";

const TICK_MS = 20;
/** Work is done in slices this long, so that keys are answered in between. */
const SLICE_MICROS = 15_000;

interface Stage {
  /** Starts again from nothing. */
  reset(): void;
  push(event: WireEvent): void;
}

export class Playback {
  paused = false;
  finished = false;
  /** The recorded time that has been reached; null before the first event. */
  position: number | null = null;
  private wanted: "rewind" | "step" | "stop" | null = null;
  private lastTick: number;
  private wake: () => void = () => {};

  /** `rewindable` is false for a pipe, which cannot be read twice. */
  constructor(
    private readonly open: () => AsyncIterable<WireEvent[]>,
    private readonly stage: Stage,
    public speed: number,
    private readonly clock: Clock,
    readonly rewindable: boolean,
  ) {
    this.lastTick = clock();
  }

  /** Pauses, and plays up to and including the next data. */
  step(): void {
    this.paused = true;
    this.want("step");
  }

  seekBy(micros: number): void {
    if (this.position === null || (micros < 0 && !this.rewindable)) return;
    this.position += micros;
    if (micros < 0) this.want("rewind");
  }

  stop(): void {
    this.want("stop");
  }

  /** With `linger`, it stays ready to seek back after the end, until it is stopped. */
  async run(linger: boolean): Promise<void> {
    do {
      this.wanted = null;
      this.finished = await this.playOnce();
      while (linger && !this.interrupted) await this.sleep(60_000);
      if (this.wanted === "rewind") this.stage.reset();
      this.finished &&= this.wanted !== "rewind";
    } while (this.wanted === "rewind");
  }

  private get interrupted(): boolean {
    return this.wanted === "rewind" || this.wanted === "stop";
  }

  private want(action: "rewind" | "step" | "stop"): void {
    if (this.wanted !== "stop") this.wanted = action;
    this.wake();
  }

  private sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  /** Returns whether it reached the end. */
  private async playOnce(): Promise<boolean> {
    let sliceStart = this.clock();
    let start: number | undefined;
    let last = 0;
    for await (const events of this.open()) {
      for (const event of events) {
        if (start === undefined) {
          start = event.time;
          this.position = Math.max(this.position ?? start, start);
          this.lastTick = this.clock();
        }
        if (event.time > (this.position ?? 0)) await this.reach(event);
        if (this.interrupted) return false;
        if (this.wanted === "step" && event.type === "data") this.wanted = null;
        this.stage.push(event);
        last = Math.max(last, event.time);
        if (this.clock() - sliceStart < SLICE_MICROS) continue;
        await nextTurn();
        sliceStart = this.clock();
      }
    }
    this.position = last;
    return true;
  }

  private async reach({ time }: WireEvent): Promise<void> {
    while (!this.interrupted) {
      const now = this.clock();
      const jumps = this.wanted === "step" || (!this.paused && !Number.isFinite(this.speed));
      const position = jumps ? time : (this.position ?? time) + (this.paused ? 0 : (now - this.lastTick) * this.speed);
      this.position = position;
      this.lastTick = now;
      if (position >= time) return;
      await this.sleep(this.paused ? TICK_MS : Math.min(TICK_MS, (time - position) / this.speed / 1000));
    }
  }
}
