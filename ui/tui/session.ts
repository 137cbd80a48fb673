// What the UI looks at. A file, a live proxy and a replay differ only in these few properties.
import { Analysis } from "../../src/analysis/analysis.ts";
import type { AnalysisOptions } from "../../src/analysis/model/model.ts";
import { LIVE_HISTORY } from "../../src/base/limits.ts";
import { Ring, Spool } from "../../src/store/byte-log.ts";
import { FrameStore } from "../../src/store/frame-store.ts";
import type { Playback } from "./playback.ts";

export class Session {
  analysis: Analysis;
  store: FrameStore;
  playback: Playback | null = null;
  /** What an empty view suggests. */
  advice: string | null = null;
  now = (): number => this.analysis.lastTime;
  status = (): string => "";
  /** Trouble that the user must not miss. */
  alert = (): string | null => null;

  constructor(
    readonly title: string,
    private readonly options: AnalysisOptions,
    readonly traits: { live: boolean; keepSecrets?: boolean },
  ) {
    [this.analysis, this.store] = this.fresh();
  }

  reset(): void {
    this.store.log.close();
    [this.analysis, this.store] = this.fresh();
  }

  private fresh(): [Analysis, FrameStore] {
    const { live, keepSecrets } = this.traits;
    const store = live
      ? new FrameStore(new Ring(LIVE_HISTORY.frameBytes), keepSecrets, LIVE_HISTORY.frameRuns)
      : new FrameStore(new Spool(), keepSecrets);
    return [new Analysis({ ...this.options, timelines: true, bounded: live }, store), store];
  }
}
