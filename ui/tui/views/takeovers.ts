// View 2: each move, with its source and destination as two lanes.
import type { TakeoverLeg } from "../../../src/analysis/model/takeover.ts";
import { duration } from "../../../src/text/words.ts";
import { valueText } from "../../../src/wire/json-writer.ts";
import { noActiveText, OUTCOME_COLOUR } from "../../text/report-text.ts";
import { dim, type Line, table, tinted } from "../../text/styled.ts";
import { emptyView, padRows, paragraph, rule } from "../cells.ts";
import { lanes, moveTitle } from "../lanes.ts";
import type { Move } from "../overview.ts";
import { Selection } from "../selection.ts";
import type { Host, Size, View } from "../view.ts";

const DETAIL_ROWS = 16;
const MOMENTS = [
  ["pending sent", "pendingSent"],
  ["pending answered", "pendingAnswered"],
  ["active sent", "activeSent"],
  ["active answered", "activeAnswered"],
] as const;

const columns = (vbucket: string, outcome: string, at: string, took: string, noActive: string): string[] => [
  vbucket.padStart(5),
  `  ${outcome.padEnd(11)}`,
  at.padStart(9),
  took.padStart(9),
  `${noActive.padStart(11)}  `,
];

function listRow({ takeover, outcome, phases, noActive, source, destination }: Move, start: number): Line {
  const took = (phases.at(-1)?.end ?? 0) - (phases[0]?.start ?? 0);
  const gap = noActive
    ? noActiveText((noActive.end - noActive.start) / 1000, noActive.bound)
    : source === "active"
      ? "none"
      : "unknown";
  const [vbucket = "", state = "", ...rest] = columns(
    `${takeover.vbucket ?? "?"}`,
    outcome,
    `${((takeover.time - start) / 1e6).toFixed(3)}s`,
    duration(took),
    gap,
  );
  return [
    vbucket,
    tinted(state, OUTCOME_COLOUR[outcome]),
    ...rest,
    `${(source ?? "unknown").padEnd(8)}${destination ?? "unknown"}`,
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
    oldProducer && "State 2 opened it: pending, from an old producer.",
    command &&
      `Takeover Stream named "${command.name}"${command.failure ? ` and was refused with ${command.failure}` : ""}.${legs.length === 0 ? " No stream of that name is in view." : ""}`,
    topology.length > 0 && `topology ${topology.join(", then ")}`,
  ].filter((remark) => typeof remark === "string");
}

export class TakeoversView implements View {
  readonly title = "Takeovers";
  readonly hint = "Enter frame  t timeline";
  private readonly selection = new Selection();

  constructor(private readonly host: Host) {}

  render(size: Size): Line[] {
    const { host, selection } = this;
    const { moves, start, now } = host.overview;
    const { width } = size;
    if (moves.length === 0)
      return emptyView(
        host,
        size,
        "No takeovers.",
        "They appear during a rebalance, on the replication between two nodes (port 11209). Press 1 for the streams.",
      );
    const listHeight = Math.min(moves.length, Math.max(3, size.height - 1 - DETAIL_ROWS));
    const rows = selection.rows(moves, { width, height: listHeight }, (move) => listRow(move, start));
    const move = moves[selection.index];
    if (!move) return [];
    const roomy = size.height > listHeight + DETAIL_ROWS ? [[]] : [];
    return [
      [dim(` ${columns("vb", "outcome", "at", "took", "no active").join("")}source  destination`)],
      ...padRows(rows, listHeight),
      ...roomy,
      rule(moveTitle(move), width),
      ...(move.phases.length > 0 ? lanes(move, width) : []),
      ...roomy,
      ...legTable(move, now),
      ...remarks(move).flatMap((remark) => paragraph(remark, width)),
    ];
  }

  key(name: string): boolean {
    const { host } = this;
    const takeover = host.overview.moves[this.selection.index]?.takeover;
    const leg = takeover?.mainLeg;
    if (name === "enter" && takeover)
      host.showFrame(leg?.pendingSent?.frame ?? leg?.started.frame ?? takeover.command?.frame ?? 1);
    else if (name === "t" && takeover) host.showMoment(takeover.time, takeover.vbucket ?? undefined);
    else return this.selection.key(name);
    return true;
  }

  click(_x: number, y: number): boolean {
    return this.selection.click(y - 1);
  }
}
