// View 2: the moves side by side in time, and the selected one's source and destination as two lanes.
import type { Takeover, TakeoverLeg } from "../../../src/analysis/model/takeover.ts";
import { duration } from "../../../src/base/words.ts";
import { valueText } from "../../../src/wire/json-writer.ts";
import { type Move, progressText, type Rebalance, rebalanceOf, slowMoveText, took } from "../../models/rebalance.ts";
import { noActiveText, OUTCOME_COLOUR } from "../../text/report-text.ts";
import { bold, dim, type Line, type Span, table, tinted } from "../../text/styled.ts";
import { emptyView, fit, lineWidth, padRows, paragraph, rule } from "../cells.ts";
import { LANE_ROWS, lanes, moveTitle } from "../lanes.ts";
import { allMoves, BAR_LEGEND, moveBar, progressBar } from "../move-bars.ts";
import type { Overview } from "../overview.ts";
import { Selection } from "../selection.ts";
import { axisLabels, momentText, momentWidth, TimeAxis } from "../time-axis.ts";
import type { Size, View, ViewHost } from "../view.ts";

/** The lanes with their title, the legs and the remarks. */
const DETAIL_ROWS = 15;
const LEAST_LIST_ROWS = 3;
/** From this width there is room for every column beside the bars. */
const WIDE = 130;
const MOMENTS = [
  ["pending sent", "pendingSent"],
  ["pending answered", "pendingAnswered"],
  ["active sent", "activeSent"],
  ["active answered", "activeAnswered"],
] as const;

interface Column {
  title: string;
  /** Negative aligns left. */
  width: number;
  /** Gives way to the bars on a narrow screen. */
  spare?: boolean;
  cell(move: Move): Span;
}

function gapText({ noActive, source }: Move): string {
  if (noActive) return noActiveText((noActive.end - noActive.start) / 1000, noActive.bound);
  return source === "active" ? "none" : "unknown";
}

const columnsFor = (overview: Overview, { slowest }: Rebalance): Column[] => [
  { title: "vb", width: 4, cell: ({ takeover }) => ({ text: `${takeover.vbucket ?? "?"}` }) },
  { title: "outcome", width: -11, cell: ({ outcome }) => tinted(outcome, OUTCOME_COLOUR[outcome]) },
  {
    title: "at",
    width: momentWidth(overview),
    spare: true,
    cell: ({ takeover }) => ({ text: momentText(overview, takeover.time) }),
  },
  {
    title: "took",
    width: 9,
    cell: (move) =>
      slowest.includes(move) ? bold(`*${duration(took(move))}`, "orange") : { text: duration(took(move)) },
  },
  { title: "no active", width: 10, cell: (move) => ({ text: gapText(move) }) },
  { title: "source", width: -7, spare: true, cell: ({ source }) => ({ text: source ?? "unknown" }) },
  { title: "destination", width: -11, spare: true, cell: ({ destination }) => ({ text: destination ?? "unknown" }) },
];

const across = (columns: Column[], cell: (column: Column) => Span): Line =>
  columns.map((column) => {
    const { text, ...style } = cell(column);
    return { ...style, text: `${column.width < 0 ? text.padEnd(-column.width) : text.padStart(column.width)} ` };
  });

function summary(rebalance: Rebalance): Line[] {
  const { start, end, median, slowest } = rebalance;
  const usual = median === null ? "" : `; median ${duration(median)}`;
  return [
    [" ", bold(progressText(rebalance)), ` in ${duration(end - start)}${usual}`],
    ...(slowest.length > 0 ? [[bold(" *slowest ", "orange"), slowest.map(slowMoveText).join(", ")]] : []),
  ];
}

/** When each leg saw each step: a wait that shows on one leg only was the relay's. */
function legTable({ takeover }: Move, now: number): Line[] {
  const { legs } = takeover;
  const origin = Math.min(...legs.map((leg) => leg.started.time));
  const heading = (leg: TakeoverLeg): string =>
    `${leg === takeover.sourceLeg ? "producer" : "consumer"} leg (conn ${leg.stream.connection.id})`;
  const cell = (leg: TakeoverLeg, moment: (typeof MOMENTS)[number][1]): Line[number] => {
    const seen = leg[moment];
    return seen && seen.time <= now
      ? `${`+${duration(seen.time - origin)}`.padEnd(9)} frame ${seen.frame}`
      : dim("not seen");
  };
  return legs.length === 0
    ? []
    : table(
        [
          ["", ...legs.map(heading)].map(dim),
          ...MOMENTS.map(([label, moment]) => [dim(label), ...legs.map((leg) => cell(leg, moment))]),
        ],
        [],
        " ",
      );
}

function remarks({ takeover }: Move): string[] {
  const { oldProducer, topologyBefore, topologyAfter, command, legs } = takeover;
  const topology = [topologyBefore, topologyAfter]
    .filter(Boolean)
    .map((chains) => valueText(chains).replaceAll('"', ""));
  return [
    oldProducer && "It began with state 2, which means pending from an old producer.",
    command &&
      `Takeover Stream named "${command.name}"${command.refusal ? ` and was refused with ${command.refusal}` : ""}.${legs.length === 0 ? " The input has no stream of that name." : ""}`,
    topology.length > 0 && `topology ${topology.join(", then ")}`,
  ].filter((remark) => typeof remark === "string");
}

export class TakeoversView implements View {
  readonly title = "Takeovers";
  readonly hint = "n slow or failed  Tab legs  +/- zoom  Enter frame";
  private readonly selection = new Selection();
  private readonly axis = new TimeAxis();
  /** The list has shrunk to one row, so that the legs fit on a small screen. */
  private folded = false;
  private listTop = 0;

  constructor(private readonly host: ViewHost) {}

  private get rebalance(): Rebalance {
    return rebalanceOf(this.host.overview.moves);
  }

  /** The axis spans the rebalance, which may be a small part of the session. */
  private during({ start, end }: Rebalance): Overview {
    return { ...this.host.overview, start, now: end };
  }

  show(takeover: Takeover): void {
    this.selection.centreOn(
      Math.max(
        0,
        this.rebalance.moves.findIndex((move) => move.takeover === takeover),
      ),
    );
    this.follow();
  }

  render(size: Size): Line[] {
    const { host, selection, rebalance, folded } = this;
    const { overview } = host;
    const { moves } = rebalance;
    const { width, height } = size;
    if (moves.length === 0)
      return emptyView(
        host,
        size,
        "No takeovers.",
        "They appear during a rebalance, on the replication between two nodes (port 11209). Press 1 for the streams.",
      );
    const several = moves.length > 1;
    const columns = columnsFor(overview, rebalance).filter(({ spare }) => !spare || !several || width >= WIDE);
    const heading = across(columns, ({ title }) => dim(title));
    const left = lineWidth(heading);
    const window = this.axis.window(this.during(rebalance), width - left - 2);
    const top: Line[] = several && !folded ? summary(rebalance) : [];
    top.push([" ", ...heading, ...(several ? axisLabels(window, overview.start) : [])]);
    const tall = height >= 2 * DETAIL_ROWS;
    const room = (): number => height - top.length - (tall ? DETAIL_ROWS + 1 : LANE_ROWS);
    if (!folded && moves.length > Math.max(LEAST_LIST_ROWS, room())) {
      const labelled = (label: string, line: Line): Line => [dim(`${label} `.padStart(left + 1)), ...line];
      const all = allMoves(rebalance, window, tall ? 4 : room() > 6 ? 2 : 1);
      top.push(labelled("completed so far", progressBar(rebalance, window)));
      top.push(...all.map((line, row) => labelled(row === 0 ? "all moves" : "", line)));
    }
    this.listTop = top.length;
    const listHeight = folded ? 1 : Math.min(moves.length, Math.max(LEAST_LIST_ROWS, room()));
    const labels = selection.rows(moves, { width: left + 1, height: listHeight }, (move) =>
      across(columns, ({ cell }) => cell(move)),
    );
    const rows = labels.map((label, row): Line => {
      const move = moves[selection.top + row];
      return [...fit(label, left + 1), ...(several && move ? moveBar(move, window) : [])];
    });
    const move = moves[selection.index];
    if (!move) return [];
    const legs = legTable(move, overview.now);
    return [
      ...top,
      ...padRows(rows, listHeight),
      ...(tall && several ? [[" ", ...BAR_LEGEND]] : []),
      rule([...moveTitle(move), dim(`  at ${momentText(overview, move.takeover.time)}`)], width),
      ...(move.phases.length > 0 ? lanes(move, width) : []),
      ...(legs.length <= height - top.length - listHeight - LANE_ROWS ? legs : []),
      ...remarks(move).flatMap((remark) => paragraph(remark, width)),
    ];
  }

  key(name: string): boolean {
    const { host, rebalance, selection } = this;
    const takeover = rebalance.moves[selection.index]?.takeover;
    const leg = takeover?.mainLeg;
    if (name === "enter" && takeover)
      host.showFrame(leg?.pendingSent?.frame ?? leg?.started.frame ?? takeover.command?.frame ?? 1);
    else if (name === "t" && takeover) host.showMoment(takeover.time, takeover.vbucket ?? undefined);
    else if (name === "tab") this.folded = !this.folded;
    else if (name === "n" || name === "N") this.goToNotable(rebalance, name === "n");
    else if (selection.key(name)) this.follow();
    else if (!this.axis.key(name, this.during(rebalance))) return false;
    else if (name !== "left" && name !== "right") this.follow();
    return true;
  }

  /** A zoomed axis keeps the selected move in its middle. */
  private follow(): void {
    const move = this.rebalance.moves[this.selection.index];
    if (move && this.axis.zoomed) this.axis.centreOn(this.host.overview, (move.start + move.end) / 2);
  }

  private goToNotable({ moves, slowest }: Rebalance, forward: boolean): void {
    const { index } = this.selection;
    const notable = moves.filter((move) => move.outcome !== "completed" || slowest.includes(move));
    const move = forward
      ? (notable.find((each) => moves.indexOf(each) > index) ?? notable[0])
      : (notable.findLast((each) => moves.indexOf(each) < index) ?? notable.at(-1));
    if (move) this.show(move.takeover);
    else this.host.tell("Every move completed, and none was much slower than the rest.");
  }

  click(_x: number, y: number): boolean {
    return this.selection.click(y - this.listTop);
  }
}
