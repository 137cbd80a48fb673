// View 1: a row for each vBucket of each consumer, on the time axis or the seqno axis.

import { hiddenByTls } from "../../../src/analysis/evidence/other-traffic.ts";
import type { Subscription } from "../../../src/analysis/model/stream.ts";
import { grouped } from "../../../src/base/words.ts";
import { type SeqnoScale, seqnoExtent, seqnoPoints, spanning } from "../../models/seqno-track.ts";
import { eventsOf } from "../../models/time-track.ts";
import { bold, dim, type Line, spanOf } from "../../text/styled.ts";
import { emptyView, lineWidth, row, rule } from "../cells.ts";
import { LANE_ROWS, lanes, moveTitle } from "../lanes.ts";
import type { SubscriptionRow } from "../overview.ts";
import { SeqnoAxis, seqnoAt, seqnoLabels } from "../seqno-axis.ts";
import { isRow, StreamList } from "../stream-list.ts";
import { columns, details, headingLine, subscriptionName } from "../stream-text.ts";
import { axisLabels, cellOf, TimeAxis, timeOf, type Window } from "../time-axis.ts";
import { LEGEND, SEQNO_LEGEND, seqnoLine, timeline } from "../timeline.ts";
import type { Size, View, ViewHost } from "../view.ts";
import { SnapshotList } from "./snapshots.ts";

const DETAIL_ROWS = 4;

export class StreamsView implements View {
  readonly title = "Streams";
  private readonly list = new StreamList();
  private readonly axis = new TimeAxis();
  private readonly seqnoAxis = new SeqnoAxis();
  private bySeqno = false;
  /** The moment that another view pointed at. */
  private moment: number | null = null;
  /** The digits of a vBucket to jump to, while they are being typed. */
  private jump: string | null = null;
  private snapshots: SnapshotList | null = null;
  private shown: { left: number; window: Window; scale: SeqnoScale | null } | null = null;

  constructor(private readonly host: ViewHost) {}

  get typing(): boolean {
    return this.jump !== null;
  }

  get hint(): string {
    if (this.jump !== null) return `Go to vBucket: ${this.jump}_  Enter goes  Esc cancels`;
    if (this.snapshots) return "Enter frame  Esc back";
    if (this.bySeqno ? this.seqnoAxis.centre !== null : this.axis.zoomed)
      return "+/- zoom  0 all  ←→ pan  n next event";
    const enter = isRow(this.list.current) ? "open" : "fold";
    return `Enter ${enter}  x ${this.bySeqno ? "time" : "seqnos"}  s sort  c group  v vb  + zoom`;
  }

  show(time: number | null, subject: Subscription | number | undefined): void {
    const { overview } = this.host;
    this.snapshots = null;
    this.list.update(overview);
    if (subject !== undefined) this.list.reveal(subject);
    this.moment = time;
    if (time === null) return;
    this.bySeqno = false;
    if (this.axis.zoomed) this.axis.centreOn(overview, time);
  }

  render(size: Size): Line[] {
    const { host, list } = this;
    const { healths, moves, situation, start } = host.overview;
    if (this.snapshots) return this.snapshots.render(size);
    list.update(host.overview);
    if (healths.length === 0 && hiddenByTls(host.session.analysis.model))
      return emptyView(host, size, "TLS hides the traffic.", "Press 6 to see why, and what to do.");
    if (healths.length === 0)
      return emptyView(host, size, "No DCP streams.", "Press 6 to see what the input holds, or 4 for its frames.");
    const { entries, selection } = list;
    const room = size.height - 2 - DETAIL_ROWS;
    const roomForLanes = moves.length > 0 && room - LANE_ROWS >= Math.min(entries.length, 12);
    const listHeight = room - (roomForLanes ? LANE_ROWS : 0);
    const visible = selection.layout(entries.length, listHeight).flatMap((index) => entries[index] ?? []);
    const { current } = list;

    const { titles, cells } = columns(list.rows, list.order);
    const left = lineWidth(titles) + 1;
    const window = this.axis.window(host.overview, Math.max(8, size.width - left - 1));
    const scale = this.bySeqno
      ? this.seqnoAxis.scale(spanning(visible.filter(isRow).map(({ health }) => seqnoExtent(health))), window.cells)
      : null;
    this.shown = { left, window, scale };
    const rows = visible.map((entry): Line => {
      if (!isRow(entry)) return row(headingLine(entry, size.width), entry === current, size.width);
      const { health } = entry;
      const track = scale ? seqnoLine(health, scale) : timeline(situation, health.subscription, window);
      return [...row(cells(entry), entry === current, left), ...track];
    });
    const move =
      roomForLanes && isRow(current)
        ? moves.findLast(({ takeover }) =>
            takeover.legs.some(({ stream }) => stream.subscription === current.health.subscription),
          )
        : undefined;
    const place = isRow(current) ? `${grouped(list.rows.indexOf(current) + 1)} of ${grouped(list.rows.length)} ` : "";
    return [
      [" ", ...titles, ...(scale ? seqnoLabels(scale) : this.pointing(axisLabels(window, start), window))],
      ...rows,
      ...(rows.length < listHeight ? [[]] : []),
      [" ", ...(scale ? SEQNO_LEGEND : LEGEND)],
      ...(current ? details(current, `${place}by ${list.order}`, size.width) : []),
      ...(move ? [rule(moveTitle(move), size.width), ...lanes(move, size.width)] : []),
    ];
  }

  key(name: string): boolean {
    const { host, snapshots, list } = this;
    if (this.jump !== null) return this.jumpKey(this.jump, name);
    if (snapshots) {
      if (name !== "escape") return snapshots.key(name);
      this.snapshots = null;
      return true;
    }
    const { current } = list;
    const health = isRow(current) ? current.health : null;
    if (name === "enter" && isRow(current)) {
      const { subscription } = current.health;
      this.snapshots = new SnapshotList(host, subscription, `vb ${subscriptionName(subscription)}`);
    } else if (name === "enter" && current && !isRow(current)) list.toggleFold(current);
    else if (name === "b") host.toggleLegs();
    else if (name === "x") this.bySeqno = !this.bySeqno;
    else if (name === "v" || name === ":") this.jump = "";
    else if (name === "s") list.nextOrder();
    else if (name === "c") list.toggleGroups();
    else if ((name === "n" || name === "N") && health) this.goToEvent(health, name === "n");
    else return list.key(name) || this.axisKey(name, health);
    return true;
  }

  click(x: number, y: number): boolean {
    const { shown, host } = this;
    this.jump = null;
    if (this.snapshots) return this.snapshots.click(y);
    if (y === 0 && shown && x >= shown.left) {
      if (shown.scale) this.seqnoAxis.centreOn(seqnoAt(shown.scale, x - shown.left));
      else this.axis.centreOn(host.overview, timeOf(shown.window, x - shown.left));
    }
    return this.list.click(y - 1);
  }

  private jumpKey(digits: string, name: string): true {
    if (/^\d$/.test(name)) this.jump = (digits + name).slice(0, 5);
    else if (name === "backspace") this.jump = digits.slice(0, -1);
    else if (name === "enter" || name === "escape") this.jump = null;
    if (name === "enter" && digits !== "" && !this.list.reveal(Number(digits)))
      this.host.tell(`No row here is for vBucket ${Number(digits)}.`);
    return true;
  }

  private axisKey(name: string, health: SubscriptionRow | null): boolean {
    const { axis, moment, host } = this;
    if (this.bySeqno) return this.seqnoAxis.key(name, health && seqnoExtent(health));
    if ((name !== "+" && name !== "=") || axis.zoomed || moment === null) return axis.key(name, host.overview);
    axis.centreOn(host.overview, moment);
    return true;
  }

  /** Puts an arrow over the moment, in place of any label that it would break. */
  private pointing(labels: Line, window: Window): Line {
    const cell = this.moment === null ? -1 : cellOf(window, this.moment);
    if (cell < 0 || cell >= window.cells) return labels;
    const text = labels
      .map((part) => spanOf(part).text)
      .join("")
      .replace(/│\S*/g, (label, at: number) =>
        cell > at && cell < at + label.length ? " ".repeat(label.length) : label,
      );
    return [dim(text.padEnd(cell).slice(0, cell)), bold("↓", "orange"), dim(text.slice(cell + 1))];
  }

  private goToEvent(health: SubscriptionRow, forward: boolean): void {
    const text = this.bySeqno ? this.goToSeqno(health, forward) : this.goToTime(health, forward);
    this.host.tell(
      text
        ? `At the centre: ${text}. Press + to zoom in on it.`
        : `No ${forward ? "later" : "earlier"} event on this row.`,
    );
  }

  private goToTime({ subscription }: SubscriptionRow, forward: boolean): string | undefined {
    const { host, shown, axis } = this;
    const centre = axis.zoomed && shown ? (shown.window.from + shown.window.to) / 2 : null;
    const events = eventsOf(subscription);
    const event = forward
      ? events.find(({ time }) => centre === null || time > centre + 1)
      : events.findLast(({ time }) => centre === null || time < centre - 1);
    if (event) axis.centreOn(host.overview, event.time);
    return event?.text;
  }

  private goToSeqno(health: SubscriptionRow, forward: boolean): string | undefined {
    const { centre } = this.seqnoAxis;
    const points = seqnoPoints(health).sort((a, b) => Number(a.seqno - b.seqno));
    const point = forward
      ? points.find(({ seqno }) => centre === null || seqno > centre)
      : points.findLast(({ seqno }) => centre === null || seqno < centre);
    if (point) this.seqnoAxis.centreOn(point.seqno);
    return point?.text;
  }
}
