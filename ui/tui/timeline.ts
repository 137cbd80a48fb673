// One vBucket's subscription as a row of cells.
import { ASKED_FOR_ENDS } from "../../src/analysis/evidence/health.ts";
import { currentSnapshot, type Snapshot } from "../../src/analysis/model/snapshot-log.ts";
import type { Stream, Subscription } from "../../src/analysis/model/stream.ts";
import { holdsUp, type Wait } from "../../src/analysis/model/wait.ts";
import { markText } from "../text/mark-text.ts";
import { bold, type Colour, dim, type Line, type Span, tinted } from "../text/styled.ts";
import { cellOf, timeOf, type Window } from "./time-axis.ts";

export interface SubscriptionEvent {
  time: number;
  frame: number;
  glyph: Span;
  text: string;
}

const BODY: Record<Snapshot["kind"], [string, Colour]> = {
  memory: ["─", "green"],
  draft: ["─", "green"],
  disk: ["▓", "blue"],
  oso: ["▒", "teal"],
};
const MARK_GLYPHS = { rollback: bold("R", "orange"), refused: bold("!", "red"), fault: bold("F", "purple") };

export const LEGEND: Line = [
  tinted("├─┤│║", "green"),
  dim(" memory "),
  tinted("▓", "blue"),
  dim(" disk "),
  tinted("▒", "teal"),
  dim(" OSO "),
  bold("?", "orange"),
  dim(" cut "),
  tinted("╌", "red"),
  dim(" stall "),
  MARK_GLYPHS.rollback,
  dim("ollback "),
  bold("P", "orange"),
  dim("ending "),
  bold("A", "green"),
  dim("ctive "),
  "×",
  dim(" closed "),
  "■",
  dim(" end"),
];

function streamEvents({ takeover, endTime, endFrame, endReason }: Stream): SubscriptionEvent[] {
  const events: SubscriptionEvent[] = [];
  if (takeover?.pendingSent)
    events.push({
      ...takeover.pendingSent,
      glyph: bold("P", "orange"),
      text: `state change: pending${takeover.takeover.oldProducer ? ", from an old producer" : ""}`,
    });
  if (takeover?.activeSent)
    events.push({ ...takeover.activeSent, glyph: bold("A", "green"), text: "state change: active" });
  if (endTime === null) return events;
  const reason = endReason ?? "closed";
  const glyph =
    reason === "closed" ? { text: "×" } : ASKED_FOR_ENDS.includes(reason) ? { text: "■" } : bold("■", "red");
  return [...events, { time: endTime, frame: endFrame, glyph, text: `stream ended: ${reason}` }];
}

/** Everything on a timeline that is a point and not a stretch, in order. */
export const subscriptionEvents = ({ marks, streams }: Subscription): SubscriptionEvent[] =>
  [
    ...marks.map((mark) => ({
      time: mark.time,
      frame: mark.frame,
      text: markText(mark),
      glyph: MARK_GLYPHS[mark.kind],
    })),
    ...streams.flatMap(streamEvents),
  ].sort((a, b) => a.time - b.time);

class Strip {
  readonly cells: Span[];

  constructor(
    readonly window: Window,
    readonly now: number,
  ) {
    this.cells = Array.from({ length: window.cells }, () => ({ text: " " }));
  }

  fill(from: number, to: number, span: Span): void {
    const last = Math.min(cellOf(this.window, Math.min(to, this.now)), this.cells.length - 1);
    for (let cell = Math.max(0, cellOf(this.window, from)); cell <= last; cell++) this.cells[cell] = span;
  }

  snapshot({ kind, time, lastTime, complete }: Snapshot, crowded: boolean, abandoned: boolean): void {
    const [body, colour] = BODY[kind];
    const [first, last] = [cellOf(this.window, time), cellOf(this.window, lastTime)];
    // A backfill says more than the memory snapshots that share its cell.
    const backfill = ["▓", "▒"].includes(this.cells[first]?.text ?? "") ? this.cells[first] : undefined;
    if (first === last) {
      this.fill(time, time, body === "─" ? (backfill ?? tinted(crowded ? "║" : "│", colour)) : tinted(body, colour));
    } else {
      this.fill(time, lastTime, tinted(body, colour));
      if (body === "─" || last - first > 1) this.fill(time, time, backfill ?? tinted("├", colour));
      if (complete && (body === "─" || last - first > 1)) this.fill(lastTime, lastTime, tinted("┤", colour));
    }
    if (!complete && abandoned) this.fill(lastTime, lastTime, bold("?", "orange"));
  }

  /** Events that fall in one cell are laid side by side, so that a move of 10 ms still reads "×PA■". */
  events(events: SubscriptionEvent[]): void {
    const placed: { cell: number; glyph: Span }[] = [];
    for (const { time, glyph } of events) {
      const cell = cellOf(this.window, time);
      const last = placed.at(-1);
      if (
        cell < 0 ||
        cell >= this.cells.length ||
        time > this.now ||
        (last && last.cell >= cell && last.glyph.text === glyph.text)
      )
        continue;
      placed.push({ cell: Math.max(cell, (last?.cell ?? -1) + 1), glyph });
    }
    for (const [index, { cell, glyph }] of placed.entries()) {
      const at = Math.min(cell, this.cells.length - placed.length + index);
      if (at >= 0) this.cells[at] = glyph;
    }
  }
}

function drawSnapshots(strip: Strip, stream: Stream, over: boolean): void {
  const { pastSnapshots: past } = stream;
  const { window, now } = strip;
  // One search a cell keeps this quick however many snapshots there are.
  let crowdedAtEnd = false;
  for (
    let index = Math.max(0, past.indexAt(window.from) - 1);
    index < past.length && past.timeAt(index) <= Math.min(window.to, now);
  ) {
    const cell = cellOf(window, past.timeAt(index));
    const next = cell < 0 ? index + 1 : Math.max(index + 1, past.indexAt(timeOf(window, cell + 1)));
    strip.snapshot(past.at(index), next - index > 1, true);
    if (next - index > 1) strip.snapshot(past.at(next - 1), true, true);
    crowdedAtEnd = cell === cellOf(window, stream.snapshot?.time ?? 0);
    index = next;
  }
  const current = currentSnapshot(stream);
  if (current && current.time <= now) strip.snapshot(current, crowdedAtEnd, over);
}

export function timeline(subscription: Subscription, window: Window, now: number, waits: Wait[]): Line {
  const strip = new Strip(window, now);
  for (const stream of subscription.streams) {
    const { connection, startTime, endTime } = stream;
    const end = endTime ?? connection.until(now);
    if (startTime > now || end < window.from) continue;
    strip.fill(startTime, end, dim("·"));
    for (const wait of waits)
      if (holdsUp(wait, stream))
        strip.fill(Math.max(wait.since, startTime), Math.min(wait.until, end), tinted("╌", "red"));
    const { pendingSent, pendingAnswered, activeSent, activeAnswered } = stream.takeover ?? {};
    if (pendingSent)
      strip.fill(pendingSent.time, pendingAnswered?.time ?? activeSent?.time ?? end, tinted("╌", "orange"));
    if (activeSent) strip.fill(activeSent.time, activeAnswered?.time ?? end, tinted("╌", "orange"));
    drawSnapshots(strip, stream, endTime !== null || connection.closed !== null);
  }
  strip.events(subscriptionEvents(subscription));
  return strip.cells.reduce<Span[]>((spans, cell) => {
    const last = spans.at(-1);
    if (last && last.colour === cell.colour && last.bold === cell.bold) last.text += cell.text;
    else spans.push({ ...cell });
    return spans;
  }, []);
}
