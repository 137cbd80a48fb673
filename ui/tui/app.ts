// The UI without a terminal: keys and clicks in, lines out.
import type { Subscription } from "../../src/analysis/model/stream.ts";
import type { Clock } from "../../src/base/clock.ts";
import { compileFilter } from "../../src/filter/filter.ts";
import { FilterScan } from "../../src/store/filter-scan.ts";
import { counted } from "../../src/text/words.ts";
import { bold, dim, type Line, tinted } from "../text/styled.ts";
import { padRows, paragraph } from "./cells.ts";
import { spread, tabAt, tabBar, titleBar } from "./chrome.ts";
import { FilterPrompt } from "./filter-prompt.ts";
import { helpLines } from "./help.ts";
import { narrowed, type Overview, takeOverview } from "./overview.ts";
import type { Session } from "./session.ts";
import type { Chart, Host, Size, View } from "./view.ts";
import { FindingsView } from "./views/findings.ts";
import { FlowView } from "./views/flow.ts";
import { FramesView } from "./views/frames.ts";
import { StreamsView } from "./views/streams.ts";
import { TakeoversView } from "./views/takeovers.ts";
import { VbucketsView } from "./views/vbuckets.ts";

const VI_KEYS = new Map([
  ["j", "down"],
  ["k", "up"],
  ["h", "left"],
  ["l", "right"],
  ["g", "home"],
  ["G", "end"],
  ["C-f", "pagedown"],
  ["C-b", "pageup"],
  ["C-d", "pagedown"],
  ["C-u", "pageup"],
]);
const SPEEDS = [1 / 1000, 1 / 100, 1 / 10, 1 / 4, 1 / 2, 1, 2, 4, 10, 100, Number.POSITIVE_INFINITY];
const SEEK_MICROS = 5e6;
const SCAN_SLICE_MICROS = 12_000;
const LEAST = { width: 60, height: 16 };
const TOP_ROWS = 2;

export class App implements Host {
  overview: Overview;
  scan: FilterScan | null = null;
  quit = false;
  private whole: Overview;
  private readonly streams: StreamsView;
  private readonly frames: FramesView;
  private readonly views: View[];
  private view: View;
  private prompt: FilterPrompt | null = null;
  private helping = false;
  private paused = false;
  private bothLegs = false;
  private message: string | null = null;

  constructor(
    readonly session: Session,
    readonly drawChart: (chart: Chart) => Line[],
    private readonly clock: Clock,
    filter?: string,
  ) {
    this.whole = this.overview = takeOverview(session, false);
    this.streams = this.view = new StreamsView(this);
    this.frames = new FramesView(this);
    this.views = [
      this.streams,
      new TakeoversView(this),
      new VbucketsView(this),
      this.frames,
      new FlowView(this),
      new FindingsView(this),
    ];
    if (filter) this.scan = new FilterScan(filter, compileFilter(filter), session.store);
  }

  private get titles(): string[] {
    return this.views.map(({ title }) => title);
  }

  get scanning(): boolean {
    return this.scan !== null && this.scan.progress(this.whole.frames) < 1;
  }

  /** Catches up with the session. Returns whether anything may have changed. */
  refresh(): boolean {
    const { session, scan, whole } = this;
    // A seek backwards starts the session again.
    if (scan && scan.store !== session.store)
      this.scan = new FilterScan(scan.text, compileFilter(scan.text), session.store);
    const stale =
      whole.frames !== session.analysis.frames ||
      whole.now !== session.now() ||
      whole.finished !== session.analysis.model.finished;
    if (this.paused || !stale) return false;
    this.whole = takeOverview(session, this.bothLegs);
    return true;
  }

  scanSome(): void {
    this.scan?.advance(this.whole.frames, this.clock, this.clock() + SCAN_SLICE_MICROS);
  }

  showFrame(number: number): void {
    if (number < this.session.store.first) {
      this.tell(`Frame ${number} is no longer kept.`);
      return;
    }
    if (this.scan && !this.scan.includes(number)) this.clearFilter("The filter hid that frame, so it was cleared.");
    this.view = this.frames;
    this.frames.show(number);
  }

  showMoment(time: number | null, subject: Subscription | number | undefined): void {
    this.view = this.streams;
    this.streams.show(time, subject);
  }

  toggleLegs(): void {
    this.bothLegs = !this.bothLegs;
    this.whole = takeOverview(this.session, this.bothLegs);
    this.tell(this.bothLegs ? "Showing both legs of each replication." : "Showing one leg of each replication.");
  }

  tell(message: string): void {
    this.message = message;
  }

  key(typed: string): void {
    this.message = null;
    const name = VI_KEYS.get(typed) ?? typed;
    const numbered = /^[1-6]$/.test(name) ? this.views[Number(name) - 1] : undefined;
    const helping = this.helping;
    this.helping = false;
    if (typed === "C-c") this.quit = true;
    else if (this.prompt) this.promptKey(this.prompt, typed);
    else if (name === "q") this.quit = true;
    else if (numbered) this.view = numbered;
    else if (helping) return;
    else if (name === "?") this.helping = true;
    else if (name === "/") this.prompt = new FilterPrompt(this.scan?.text ?? "");
    else if (!this.transportKey(name) && !this.view.key(name) && name === "escape" && this.scan)
      this.clearFilter("Filter cleared.");
  }

  click(x: number, y: number): void {
    this.helping = false;
    if (y >= TOP_ROWS && this.view.click(x, y - TOP_ROWS)) this.view.key("enter");
    if (y !== 1) return;
    this.view = this.views[tabAt(this.titles, x)] ?? this.view;
  }

  render(size: Size): Line[] {
    const { session, scan, view, whole } = this;
    const { width } = size;
    if (width < LEAST.width || size.height < LEAST.height)
      return paragraph(`The window is too small: ${width}x${size.height}. It is best from 80x24.`, width);
    this.overview = scan ? narrowed(whole, scan) : whole;
    const alert = session.alert() ?? session.store.log.failure;
    const alertLines =
      alert === null
        ? []
        : paragraph(`ERROR: ${alert}`, width, (text) => ({ text, colour: "red", inverse: true, bold: true })).slice(
            0,
            2,
          );
    const bottom = [...alertLines, ...(this.prompt?.lines(width) ?? [...this.notices(), this.hintLine(width)])];
    const height = size.height - TOP_ROWS - bottom.length;
    const body = this.helping ? helpLines() : view.render({ width, height });
    const tabs = tabBar(this.titles, this.views.indexOf(view));
    return [
      titleBar(session.title, this.paused ? "PAUSED" : session.status(), whole, width),
      tabs,
      ...padRows(body, height),
      ...bottom,
    ];
  }

  private notices(): Line[] {
    const { scan, whole } = this;
    const { connections, streams, snapshots } = this.session.analysis.history.dropped;
    const notices: Line[] = [];
    if (connections + streams + snapshots > 0)
      notices.push([
        dim(
          ` No longer kept: ${counted(snapshots, "snapshot")}, ${counted(streams, "stream")}, ${counted(connections, "connection")}`,
        ),
      ]);
    const progress = this.scanning ? ` so far (${Math.floor(100 * (scan?.progress(whole.frames) ?? 0))}%)` : "";
    if (scan)
      notices.push([
        bold(" / ", "orange"),
        tinted(`${counted(scan.matches.length, "frame")}${progress}: `, "orange"),
        scan.text,
      ]);
    return notices;
  }

  private hintLine(width: number): Line {
    if (this.message) return [bold(` ${this.message}`, "orange")];
    const transport = this.session.playback
      ? "Space pause  . step  [ ] speed  < > seek"
      : this.session.traits.live
        ? "Space pause"
        : "";
    const hints = [this.helping ? "Any key goes back" : this.view.hint, transport].filter(Boolean);
    const always = " / filter  ? help  q quit ";
    const fitting =
      hints.join("  ").length + always.length + 2 <= width
        ? hints
        : this.session.playback && !this.helping
          ? [transport]
          : hints.slice(0, 1);
    return spread([dim(` ${fitting.join("  ")}`)], [dim(always)], width);
  }

  private clearFilter(message: string): void {
    this.scan = null;
    this.overview = this.whole;
    this.tell(message);
  }

  private promptKey(prompt: FilterPrompt, key: string): void {
    const filter = key === "enter" ? prompt.compile() : undefined;
    if (filter !== undefined) this.scan = filter && new FilterScan(prompt.text, filter, this.session.store);
    if (filter !== undefined || key === "escape") this.prompt = null;
    else if (key !== "enter") prompt.edit(key);
  }

  private transportKey(name: string): boolean {
    const { playback, traits } = this.session;
    if (!playback) {
      if (name === " " && traits.live) this.paused = !this.paused;
      return name === " ";
    }
    if (name === " ") playback.paused = !playback.paused;
    else if (name === ".") playback.step();
    else if (name === "]") playback.speed = SPEEDS.find((speed) => speed > playback.speed) ?? playback.speed;
    else if (name === "[") playback.speed = SPEEDS.findLast((speed) => speed < playback.speed) ?? playback.speed;
    else if (name === "<" && !playback.rewindable) this.tell("A pipe cannot be read again, so there is no going back.");
    else if (name === "<" || name === ">") playback.seekBy(name === "<" ? -SEEK_MICROS : SEEK_MICROS);
    else return false;
    return true;
  }
}
