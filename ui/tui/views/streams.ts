// View 1: a timeline for each vBucket of each consumer.

import type { Health } from "../../../src/analysis/evidence/health.ts";
import { hiddenByTls } from "../../../src/analysis/evidence/other-traffic.ts";
import { describeResume } from "../../../src/analysis/evidence/resume-point.ts";
import type { Subscription } from "../../../src/analysis/model/stream.ts";
import { byteSize, counted } from "../../../src/text/words.ts";
import { bold, dim, HEALTH_COLOUR, type Line, tinted } from "../../text/styled.ts";
import { emptyView, row, rule } from "../cells.ts";
import { lanes, moveTitle } from "../lanes.ts";
import type { SubscriptionRow } from "../overview.ts";
import { Selection } from "../selection.ts";
import { axisLabels, TimeAxis, timeOf, type Window } from "../time-axis.ts";
import { LEGEND, subscriptionEvents, timeline } from "../timeline.ts";
import type { Host, Size, View } from "../view.ts";
import { SnapshotList } from "./snapshots.ts";

const DETAIL_ROWS = 4;
const LANE_ROWS = 8;

const subscriptionName = ({ vbucket, streamId }: Subscription): string => `${vbucket}${streamId ? `:${streamId}` : ""}`;

function details(
  { subscription, state, resume, highSeqno, lag, totals, fate }: SubscriptionRow,
  width: number,
): Line[] {
  const { connection } = subscription;
  const facts = [
    counted(totals.streams, "stream"),
    ...(connection.controlOnly
      ? ["snapshots, items and bytes unknown: a log does not hold them"]
      : [counted(totals.snapshots, "snapshot"), counted(totals.items, "item"), byteSize(totals.bytes)]),
  ];
  if (lag !== null) facts.push(`${lag} behind seqno ${highSeqno}`);
  return [
    rule(
      [
        bold(`vb ${subscriptionName(subscription)}`),
        `  ${connection.name ?? `${connection.open.client} → ${connection.open.server}`}`,
      ],
      width,
    ),
    [" ", bold(state, HEALTH_COLOUR[state]), `: ${fate}`],
    [` ${facts.join(", ")}`],
    resume ? [dim(" resume at "), describeResume(resume)] : [],
  ];
}

export class StreamsView implements View {
  readonly title = "Streams";
  private readonly selection = new Selection();
  private readonly axis = new TimeAxis();
  /** Followed by identity, since new streams may be sorted in above it. */
  private selected: Subscription | undefined;
  private snapshots: SnapshotList | null = null;
  private shown: { left: number; window: Window } | null = null;

  constructor(private readonly host: Host) {}

  get hint(): string {
    return this.snapshots ? "Enter frame  Esc back" : "Enter snapshots  +/- zoom  ←→ pan  n next event";
  }

  show(time: number | null, subject: Subscription | number | undefined): void {
    const { overview } = this.host;
    const index = overview.healths.findIndex(
      ({ subscription }) => subscription === subject || subscription.vbucket === subject,
    );
    this.snapshots = null;
    if (index >= 0) this.selection.centreOn(index);
    this.selected = overview.healths[this.selection.index]?.subscription;
    if (time !== null) this.axis.centreOn(overview, time);
  }

  render(size: Size): Line[] {
    const { host, selection } = this;
    const { healths, moves, start, now } = host.overview;
    if (this.snapshots) return this.snapshots.render(size);
    if (healths.length === 0 && hiddenByTls(host.session.analysis.model))
      return emptyView(host, size, "TLS hides the traffic.", "Press 6 to see why, and what to do.");
    if (healths.length === 0)
      return emptyView(host, size, "No DCP streams.", "Press 6 to see what the input holds, or 4 for its frames.");
    const followed = healths.findIndex(({ subscription }) => subscription.key === this.selected?.key);
    if (followed >= 0) selection.index = followed;
    const current = healths[Math.min(selection.index, healths.length - 1)];
    const roomForLanes = size.height - 2 - DETAIL_ROWS - LANE_ROWS >= Math.min(healths.length, 12);
    const move = roomForLanes
      ? moves.findLast(({ takeover }) =>
          takeover.legs.some(({ stream }) => stream.subscription === current?.subscription),
        )
      : undefined;
    const listHeight = size.height - 2 - DETAIL_ROWS - (roomForLanes && moves.length > 0 ? LANE_ROWS : 0);
    const visible = selection.layout(healths.length, listHeight);

    const widest = (text: (health: Health) => string, least: number): number =>
      healths.reduce((width, health) => Math.max(width, text(health).length), least);
    const [connWidth, nameWidth, seqnoWidth] = [
      widest(({ subscription }) => `${subscription.connection.id}`, 4),
      widest(({ subscription }) => subscriptionName(subscription), 4),
      widest(({ lastSeqno }) => `${lastSeqno}`, 5),
    ];
    const stateWidth = widest(({ state }) => state, 9);
    const labels = (conn: string, name: string, state: Line[number], seqno: string): Line => [
      dim(conn.padStart(connWidth)),
      ` ${name.padStart(nameWidth)} `,
      state,
      ` ${seqno.padStart(seqnoWidth)}`,
    ];
    const left = connWidth + nameWidth + stateWidth + seqnoWidth + 5;
    const window = this.axis.window(host.overview, Math.max(8, size.width - left - 1));
    this.shown = { left, window };
    const rows = visible.flatMap((index): Line[] => {
      const health = healths[index];
      if (!health) return [];
      const { subscription, state, lastSeqno } = health;
      const head = labels(
        `${subscription.connection.id}`,
        subscriptionName(subscription),
        tinted(state.padEnd(stateWidth), HEALTH_COLOUR[state]),
        `${lastSeqno ?? "-"}`,
      );
      return [
        [
          ...row(head, index === selection.index, left - 1),
          " ",
          ...timeline(subscription, window, now, host.overview.waits),
        ],
      ];
    });
    const below = [
      ...(current ? details(current, size.width) : []),
      ...(move ? [rule(moveTitle(move), size.width), ...lanes(move, size.width)] : []),
    ];
    return [
      [
        dim(
          ` ${"conn".padStart(connWidth)} ${"vb".padStart(nameWidth)} ${"state".padEnd(stateWidth)} ${"seqno".padStart(seqnoWidth)} `,
        ),
        ...axisLabels(window, start),
      ],
      ...rows,
      ...(rows.length < listHeight ? [[]] : []),
      [" ", ...LEGEND],
      ...below,
    ];
  }

  key(name: string): boolean {
    const { host, snapshots } = this;
    if (snapshots) {
      if (name !== "escape") return snapshots.key(name);
      this.snapshots = null;
      return true;
    }
    const subscription = host.overview.healths[this.selection.index]?.subscription;
    if (name === "enter" && subscription)
      this.snapshots = new SnapshotList(host, subscription, `vb ${subscriptionName(subscription)}`);
    else if (name === "b") host.toggleLegs();
    else if ((name === "n" || name === "N") && subscription) this.goToEvent(subscription, name === "n");
    else if (this.selection.key(name)) this.selected = host.overview.healths[this.selection.index]?.subscription;
    else return this.axis.key(name, host.overview);
    return true;
  }

  click(x: number, y: number): boolean {
    const { shown, host } = this;
    if (this.snapshots) return this.snapshots.click(y);
    if (y === 0 && shown && x >= shown.left) this.axis.centreOn(host.overview, timeOf(shown.window, x - shown.left));
    const again = this.selection.click(y - 1);
    this.selected = host.overview.healths[this.selection.index]?.subscription;
    return again;
  }

  private goToEvent(subscription: Subscription, forward: boolean): void {
    const { host, shown, axis } = this;
    const centre =
      axis.zoomed && shown ? (shown.window.from + shown.window.to) / 2 : forward ? 0 : Number.POSITIVE_INFINITY;
    const events = subscriptionEvents(subscription);
    const event = forward
      ? events.find(({ time }) => time > centre + 1)
      : events.findLast(({ time }) => time < centre - 1);
    if (event) axis.centreOn(host.overview, event.time);
    host.tell(
      event
        ? `At the centre: ${event.text}. Press + to zoom in on it.`
        : `No ${forward ? "later" : "earlier"} event on this row.`,
    );
  }
}
