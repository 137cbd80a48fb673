// View 7: what happened, for each consumer and node.
import type { Assessment } from "../../../src/analysis/analysis.ts";
import type { Finding } from "../../../src/analysis/finding-log.ts";
import type { Clock } from "../../../src/base/clock.ts";
import { counted } from "../../../src/base/words.ts";
import { faultOfLine, type LinkedLine, linkedStory } from "../../models/story.ts";
import { threadTitle } from "../../text/story-text.ts";
import { bold, dim, type Line, SEVERITY_COLOUR, tinted, wrap } from "../../text/styled.ts";
import { emptyView, padRows, paragraph, row, rule } from "../cells.ts";
import { touchedBy } from "../overview.ts";
import { Selection } from "../selection.ts";
import { momentText, momentWidth } from "../time-axis.ts";
import type { Size, View, ViewHost } from "../view.ts";

/** While traffic comes, lines that changed more often than this could not be read. */
const RETELL_MICROS = 1e6;
/** Folding takes at most about one part in this many of the time. */
const REST_PER_TELLING = 20;
const HEADING_ROWS = 3;

/** The thread's heading, where a line begins one, or a part of the line's text. */
interface Row {
  index: number;
  heading: boolean;
  line: Line;
}

const sameThread = (a: LinkedLine, b: LinkedLine | undefined): boolean => a.node === b?.node && a.client === b.client;

export class StoryView implements View {
  readonly title = "Story";
  private readonly selection = new Selection();
  private unfolded = false;
  private told: { of: Assessment; finished: boolean; lines: LinkedLine[]; goodUntil: number } | null = null;
  private lines: LinkedLine[] = [];
  /** The key of a finding whose first line is to be selected when the view is next drawn. */
  private sought: string | null = null;
  private top = 0;
  private rows: Row[] = [];

  constructor(
    private readonly host: ViewHost,
    private readonly clock: Clock,
  ) {}

  get hint(): string {
    return `Enter frames  u ${this.unfolded ? "fold" : "unfold"}  t timeline  o consumer`;
  }

  /** Whether the story in view is behind the session, and may be told again by now. */
  get due(): boolean {
    const { told } = this;
    const { situation, finished } = this.host.overview;
    if (told?.of === situation) return false;
    return !told || told.finished !== finished || told.of.model !== situation.model || this.clock() >= told.goodUntil;
  }

  show({ key }: Finding): void {
    this.sought = key;
    if (this.told) this.told.goodUntil = 0;
  }

  render(size: Size): Line[] {
    const { host, selection } = this;
    this.catchUp();
    const { lines } = this;
    if (lines.length === 0) return emptyView(host, size, "The story has no events.", "Press 4 for the frames.");
    const height = size.height - 1;
    // A line takes about two rows, so this makes a page of them.
    selection.layout(lines.length, height >> 1);
    this.rows = this.window({ width: size.width, height });
    const drawn = this.rows.map(({ line }) => line);
    return [...padRows(drawn, height), rule(this.footnote(), size.width)];
  }

  key(name: string): boolean {
    const { host } = this;
    const line = this.lines[this.selection.index];
    if (name === "u") {
      this.unfolded = !this.unfolded;
      this.told = null;
    } else if (line && name === "t") host.showMoment(line.time, line.vbuckets[0]);
    else if (line && name === "enter") {
      const frame = line.frames.find(Boolean);
      if (frame) host.showFrame(frame);
      else host.tell("This line has no frame.");
    } else return this.selection.key(name);
    return true;
  }

  click(_x: number, y: number): boolean {
    const clicked = this.rows[y];
    if (!clicked || clicked.heading) return false;
    const again = clicked.index === this.selection.index;
    this.selection.index = clicked.index;
    return again;
  }

  /** The selection stays on what it was on, though lines come, merge and move. */
  private catchUp(): void {
    const { host, selection, sought } = this;
    const { situation, finished, consumer, connections } = host.overview;
    const selected = this.lines[selection.index];
    if (this.due) {
      const began = this.clock();
      const lines = linkedStory(situation, this.unfolded);
      const rest = Math.max(RETELL_MICROS, REST_PER_TELLING * (this.clock() - began));
      this.told = { of: situation, finished, lines, goodUntil: began + rest };
    }
    const all = this.told?.lines ?? [];
    const ids = new Set(connections.map(({ id }) => id));
    const isOwn = (line: LinkedLine): boolean => line.connections.some((id) => ids.has(id));
    // A failed dial has no connection, and goes with its thread.
    const threads = new Set(all.filter(isOwn).map(({ thread }) => thread));
    this.lines = all.filter(
      (line) =>
        (!consumer || (line.connections.length > 0 ? isOwn(line) : threads.has(line.thread))) &&
        (!host.scan || touchedBy(host.scan, line)),
    );
    this.sought = null;
    const pointedAt = this.lines.findIndex(({ findings }) => findings.some(({ key }) => key === sought));
    if (pointedAt >= 0) selection.index = pointedAt;
    else if (selected) selection.index = this.nearest(selected);
  }

  private nearest(former: LinkedLine): number {
    const { lines } = this;
    if (lines.includes(former)) return lines.indexOf(former);
    const begun = (line: LinkedLine): boolean =>
      sameThread(line, former) && line.consumer === former.consumer && line.time <= former.time;
    const alike = lines.findLastIndex((line) => begun(line) && line.entry.key === former.entry.key);
    return alike >= 0 ? alike : Math.max(0, lines.findLastIndex(begun));
  }

  /** The rows that fit, with the selected line whole and the top one under its heading. */
  private window({ width, height }: Size): Row[] {
    const { index: selected } = this.selection;
    const from = (top: number): Row[] => {
      const rows: Row[] = [];
      for (let index = top; index < this.lines.length && rows.length <= height; index++)
        rows.push(...this.rowsOf(index, index === top, width));
      return rows;
    };
    this.top = Math.max(selected - height, Math.min(this.top, selected));
    while (this.top < selected && (from(this.top)[height]?.index ?? Number.POSITIVE_INFINITY) <= selected) this.top++;
    while (this.top > 0 && from(this.top - 1).length <= height) this.top--;
    return from(this.top).slice(0, height);
  }

  private rowsOf(index: number, topmost: boolean, width: number): Row[] {
    const { overview } = this.host;
    const line = this.lines[index];
    if (!line) return [];
    const fault = faultOfLine(line);
    const colour = fault && SEVERITY_COLOUR[fault.severity];
    const moment = momentText(overview, line.time).padStart(momentWidth(overview));
    const indent = moment.length + 4;
    const rows = wrap(line.text, width - indent - 2).map((text, at): Row => {
      const lead: Line = at === 0 ? [bold(fault ? "! " : "  ", colour), dim(`${moment}  `)] : [" ".repeat(indent)];
      const words = [...lead, tinted(text, colour)];
      const selected = index === this.selection.index;
      const drawn = selected && at > 0 ? [" ", ...row(words, true, width).slice(1)] : row(words, selected, width);
      return { index, heading: false, line: drawn };
    });
    const begins = topmost || this.lines[index - 1]?.thread !== line.thread;
    const title = begins ? paragraph(threadTitle(line), width, bold).slice(0, HEADING_ROWS) : [];
    return [...title.map((words) => ({ index, heading: true, line: words })), ...rows];
  }

  private footnote(): Line {
    const { index } = this.selection;
    const findings = this.lines[index]?.findings ?? [];
    const codes = new Map(findings.map(({ code, severity }) => [code, SEVERITY_COLOUR[severity]]));
    return [
      dim(`${index + 1} of ${counted(this.lines.length, "line")}`),
      ...[...codes].map(([code, colour]) => bold(`  ${code}`, colour)),
    ];
  }
}
