// The UI without a terminal: keys and clicks in, lines out.

import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Consumer } from "../../src/analysis/model/consumer.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import type { Clock } from "../../src/base/clock.ts";
import { counted, isoTime } from "../../src/base/words.ts";
import { compileFilter } from "../../src/filter/filter.ts";
import { FilterScan } from "../../src/store/filter-scan.ts";
import { siteOf } from "../models/fault-site.ts";
import { calmOf } from "../models/headline.ts";
import { bold, dim, type Line, tinted } from "../text/styled.ts";
import { Banner } from "./banner.ts";
import { padRows, paragraph } from "./cells.ts";
import { spread, tabAt, tabBar, titleBar } from "./chrome.ts";
import { FilterPrompt } from "./filter-prompt.ts";
import { helpLines } from "./help.ts";
import { consumersOf, narrowed, type Overview, ofConsumer, takeOverview } from "./overview.ts";
import type { Session } from "./session.ts";
import type { Chart, Size, View, ViewHost } from "./view.ts";
import { FindingsView } from "./views/findings.ts";
import { FlowView } from "./views/flow.ts";
import { FramesView } from "./views/frames.ts";
import { StoryView } from "./views/story.ts";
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
const BANNER_ROWS = 4;
/** Below this height, the views that fill the screen get a banner of one line. */
const ROOMY_HEIGHT = 32;

export class App implements ViewHost {
  overview: Overview;
  scan: FilterScan | null = null;
  quit = false;
  private whole: Overview;
  private readonly streams: StreamsView;
  private readonly takeovers = new TakeoversView(this);
  private readonly grid = new VbucketsView(this);
  private readonly frames: FramesView;
  private readonly flow = new FlowView(this);
  private readonly findings = new FindingsView(this);
  private readonly story: StoryView;
  private readonly banner = new Banner();
  private readonly views: View[];
  private view: View;
  private prompt: FilterPrompt | null = null;
  private helping = false;
  private paused = false;
  private bothLegs = false;
  private message: string | null = null;
  private clockTime = false;
  /** By number, since a seek backwards makes the consumers anew. */
  private consumerId: number | null = null;
  /** Once the user has pressed a key or clicked, the selection is theirs. */
  private touched = false;
  /** The key of the fault that was gone to, until the user does something else. */
  private visiting: string | null = null;
  private bodyTop = TOP_ROWS;

  constructor(
    readonly session: Session,
    readonly drawChart: (chart: Chart) => Line[],
    private readonly clock: Clock,
    filter?: string,
  ) {
    this.whole = this.overview = takeOverview(session, false);
    this.streams = this.view = new StreamsView(this);
    this.frames = new FramesView(this);
    this.story = new StoryView(this, clock);
    this.views = [this.streams, this.takeovers, this.grid, this.frames, this.flow, this.findings, this.story];
    if (filter) this.scan = new FilterScan(filter, compileFilter(filter), session.store);
    // Whoever starts with a filter has said what to show.
    this.touched = Boolean(filter);
    this.takeInFaults();
  }

  get allFindings(): Finding[] {
    return this.whole.findings;
  }

  /** Whether the traffic is still happening, as far as the user is concerned. */
  private get unfolding(): boolean {
    return this.session.traits.live || this.session.playback !== null;
  }

  private get consumer(): Consumer | undefined {
    return this.consumerId === null ? undefined : consumersOf(this.whole).find(({ id }) => id === this.consumerId);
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
    if (this.paused) return false;
    if (!stale) return this.view === this.story && !this.helping && this.story.due;
    this.whole = takeOverview(session, this.bothLegs);
    this.takeInFaults();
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
    if (this.scan && !this.scan.includes(number))
      this.clearFilter("The filter was cleared, because it hid that frame.");
    this.view = this.frames;
    this.frames.show(number);
  }

  showMoment(time: number | null, subject: Subscription | number | undefined): void {
    this.view = this.streams;
    this.streams.show(time, subject);
  }

  showLines(finding: Finding): void {
    this.view = this.story;
    this.story.show(finding);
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
    const numbered = /^[1-7]$/.test(name) ? this.views[Number(name) - 1] : undefined;
    const helping = this.helping;
    const { visiting } = this;
    this.helping = false;
    this.touched = true;
    this.visiting = null;
    if (typed === "C-c") this.quit = true;
    else if (this.prompt) this.promptKey(this.prompt, typed);
    else if (this.view.typing) this.view.key(typed);
    else if (name === "q") this.quit = true;
    else if (numbered) this.view = numbered;
    else if (helping) return;
    else if (name === "?") this.helping = true;
    else if (name === "/") this.prompt = new FilterPrompt(this.scan?.text ?? "");
    else if (!this.transportKey(name) && !this.view.key(name)) this.commonKey(name, visiting);
  }

  click(x: number, y: number): void {
    const { visiting } = this;
    this.helping = false;
    this.touched = true;
    this.visiting = null;
    if (y >= this.bodyTop) {
      if (this.view.click(x, y - this.bodyTop)) this.view.key("enter");
    } else if (y >= TOP_ROWS) this.goToHeadline(visiting);
    else if (y === 1) this.view = this.views[tabAt(this.titles, x)] ?? this.view;
  }

  render(size: Size): Line[] {
    const { session, view, whole } = this;
    const { width } = size;
    if (width < LEAST.width || size.height < LEAST.height)
      return paragraph(`The window is too small: ${width}x${size.height}. Make it 80x24 or larger.`, width);
    this.narrow();
    const alert = session.alert() ?? session.store.log.failure;
    const alertLines =
      alert === null
        ? []
        : paragraph(`ERROR: ${alert}`, width, (text) => ({ text, colour: "red", inverse: true, bold: true })).slice(
            0,
            2,
          );
    const bottom = [...alertLines, ...(this.prompt?.lines(width) ?? [...this.notices(), this.hintLine(width)])];
    const crowded = view !== this.streams && view !== this.takeovers && view !== this.story && this.visiting === null;
    // Findings says the same in full.
    const brief = view === this.findings || size.height < (crowded ? ROOMY_HEIGHT : 24);
    const banner = this.helping
      ? []
      : this.banner.lines(
          { ...whole, clockTime: this.clockTime },
          { width, height: brief ? 1 : BANNER_ROWS },
          !this.unfolding && !whole.finished,
        );
    this.bodyTop = TOP_ROWS + banner.length;
    const height = size.height - this.bodyTop - bottom.length;
    const body = this.helping ? helpLines() : view.render({ width, height });
    const tabs = tabBar(
      this.titles,
      this.views.indexOf(view),
      this.clockTime ? isoTime(whole.start).slice(0, 10) : null,
      width,
    );
    return [
      titleBar(session.title, this.paused ? "PAUSED" : session.status(), whole, width),
      tabs,
      ...banner,
      ...padRows(body, height),
      ...bottom,
    ];
  }

  private narrow(): void {
    const { whole, scan, consumer, clockTime } = this;
    const own = consumer ? ofConsumer(whole, consumer) : whole;
    this.overview = { ...(scan ? narrowed(own, scan) : own), clockTime };
  }

  /** A file opens on its gravest fault, once all of it is read. Live, a new fault is only told. */
  private takeInFaults(): void {
    if (this.unfolding) this.banner.noticeNew(this.whole);
    else if (!this.touched && this.whole.finished) {
      const fault = this.banner.fault(this.whole);
      if (fault) this.showFault(fault);
    }
  }

  private commonKey(name: string, visiting: string | null): void {
    if (name === "f") this.goToHeadline(visiting);
    else if (name === "T") this.clockTime = !this.clockTime;
    else if (name === "o" || name === "O") this.turnToConsumer(name === "o" ? 1 : -1);
    else if (name === "escape" && this.scan) this.clearFilter("Filter cleared.");
    else if (name === "escape") this.consumerId = null;
  }

  /** All consumers come between the last and the first. */
  private turnToConsumer(step: number): void {
    const choices = [undefined, ...consumersOf(this.whole)];
    this.consumerId = choices.at((choices.indexOf(this.consumer) + step) % choices.length)?.id ?? null;
    if (choices.length === 1) this.tell("The input shows no consumer.");
  }

  private goToHeadline(visiting: string | null): void {
    const { banner, whole } = this;
    if (visiting === banner.fault(whole)?.key) banner.next(whole);
    const fault = banner.fault(whole);
    if (fault) {
      this.showFault(fault);
      return;
    }
    const calm = calmOf(whole);
    if (calm.kind === "pace") {
      this.reveal(({ connections }) => connections.includes(calm.connection));
      this.flow.show(calm.connection);
    } else if (calm.kind === "well") this.tell("There is no fault to go to.");
    this.view = { pace: this.flow, moves: this.takeovers, doubt: this.findings, well: this.view }[calm.kind];
  }

  /** Lets go of the chosen consumer, and then of the filter, if they hide something. */
  private reveal(shown: (overview: Overview) => boolean): void {
    if (this.consumer && !shown(ofConsumer(this.whole, this.consumer))) this.consumerId = null;
    this.narrow();
    if (!shown(this.overview)) this.clearFilter("The filter was cleared, because it hid that row.");
  }

  /** Selects it in every view, and turns to the one that shows it best. */
  private showFault(fault: Finding): void {
    this.reveal(({ findings }) => findings.includes(fault));
    const { best, subscription, takeover, connection } = siteOf(fault, this.overview);
    this.findings.show(fault);
    this.story.show(fault);
    if (subscription) {
      this.streams.show(fault.time, subscription);
      this.grid.show(subscription.vbucket);
    }
    if (takeover) this.takeovers.show(takeover);
    if (connection) this.flow.show(connection);
    // Whoever is reading the story goes on reading it.
    if (this.view !== this.story) this.view = this[best];
    this.visiting = fault.key;
  }

  private notices(): Line[] {
    const { scan, whole, consumer } = this;
    const { connections, streams, snapshots } = this.session.analysis.history.dropped;
    const notices: Line[] = [];
    if (connections + streams + snapshots > 0)
      notices.push([
        dim(
          ` No longer kept: ${counted(snapshots, "snapshot")}, ${counted(streams, "stream")}, ${counted(connections, "connection")}`,
        ),
      ]);
    if (consumer) {
      const all = consumersOf(whole);
      notices.push([
        bold(" o ", "orange"),
        tinted(`consumer ${all.indexOf(consumer) + 1} of ${all.length}: `, "orange"),
        [...consumer.connections].at(-1)?.label ?? "",
      ]);
    }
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
    this.narrow();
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
    else if (name === "<" && !playback.rewindable) this.tell("Cannot go back, because the input is a pipe.");
    else if (name === "<" || name === ">") playback.seekBy(name === "<" ? -SEEK_MICROS : SEEK_MICROS);
    else return false;
    return true;
  }
}
