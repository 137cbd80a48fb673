// The words of the Streams view: the columns beside each row, a consumer's heading, and the details below.
import { type Seam, seqnosText } from "../../src/analysis/evidence/ledger.ts";
import { describeResume } from "../../src/analysis/evidence/resume-point.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import { byteSize, counted, grouped } from "../../src/base/words.ts";
import type { Order } from "../models/stream-order.ts";
import { bold, dim, HEALTH_COLOUR, type Line, SEVERITY_COLOUR, type Span, tinted } from "../text/styled.ts";
import { fit, lineWidth, rule } from "./cells.ts";
import { type Entry, type Heading, isRow, type StreamRow } from "./stream-list.ts";

export const subscriptionName = ({ vbucket, streamId }: Subscription): string =>
  `${vbucket}${streamId ? `:${streamId}` : ""}`;

interface Column {
  title: string;
  least: number;
  ragged?: boolean;
  cell(row: StreamRow): Span;
}

const COLUMNS: Column[] = [
  { title: "conn", least: 4, cell: ({ health }) => dim(`${health.subscription.connection.id}`) },
  { title: "vb", least: 4, cell: ({ health }) => ({ text: subscriptionName(health.subscription) }) },
  { title: "state", least: 9, ragged: true, cell: ({ health: { state } }) => tinted(state, HEALTH_COLOUR[state]) },
];
const SEQNO: Column = { title: "seqno", least: 5, cell: ({ health }) => ({ text: `${health.lastSeqno ?? "-"}` }) };
const MEASURES: Partial<Record<Order, Column>> = {
  lag: { title: "lag", least: 5, cell: ({ health }) => ({ text: `${health.lag ?? "-"}` }) },
  rate: {
    title: "items/s",
    least: 7,
    cell: ({ rate }) => ({ text: rate === null ? "-" : rate < 100 ? rate.toFixed(1) : grouped(Math.round(rate)) }),
  },
};

/** The last column is what the rows are sorted by, if that is a number. */
export function columns(rows: StreamRow[], order: Order): { titles: Line; cells(row: StreamRow): Line } {
  const sized = [...COLUMNS, MEASURES[order] ?? SEQNO].map((column) => ({
    ...column,
    width: rows.reduce((width, row) => Math.max(width, column.cell(row).text.length), column.least),
  }));
  const line = (spanIn: (column: Column) => Span): Line =>
    sized.map((column) => {
      const span = spanIn(column);
      return { ...span, text: `${column.ragged ? span.text.padEnd(column.width) : span.text.padStart(column.width)} ` };
    });
  return { titles: line(({ title }) => dim(title)), cells: (row) => line(({ cell }) => cell(row)) };
}

const stateCounts = ({ states }: Heading): Line =>
  states.flatMap(([state, count], index) => [
    index > 0 ? ", " : "",
    tinted(`${grouped(count)} ${state}`, HEALTH_COLOUR[state]),
  ]);

/** A long name gives way to what follows it. */
const shortened = (label: Span, room: number): Line => fit([label], Math.min(lineWidth([label]), Math.max(20, room)));

export function headingLine(heading: Heading, width: number): Line {
  const { label, folded, troubled, lag } = heading;
  const summary = [
    troubled > 0 ? bold(`  ${grouped(troubled)} in trouble`, "red") : "",
    "  ",
    ...stateCounts(heading),
    lag ? `; ${lag} behind` : "",
  ];
  return [dim(folded ? "+ " : "- "), ...shortened(bold(label), width - 3 - lineWidth(summary)), ...summary];
}

const UNKNOWN_COUNTS = "snapshots, items and bytes unknown: a log does not hold them";

const faultOf = (row: StreamRow | undefined): Line =>
  row?.finding ? [bold(` ${row.finding.code}`, SEVERITY_COLOUR[row.finding.severity]), dim(";")] : [];

const SEAM_VERBS = {
  skipped: "skipped",
  repeated: "was sent again",
  "read-by-others": "another member of its group read",
};

/** The newest of each kind. */
const seamsText = (seams: Seam[]): Line =>
  [...new Map(seams.map((seam) => [seam.kind, seam])).values()].map((seam) =>
    tinted(
      `; ${seam.excuse ? "perhaps " : ""}${SEAM_VERBS[seam.kind]} ${seam.partly ? "some of " : ""}${seqnosText(seam)}`,
      seam.kind === "skipped" ? "red" : "orange",
    ),
  );

function rowDetails(row: StreamRow): Line[] {
  const { subscription, state, resume, highSeqno, lag, totals, fate, seams } = row.health;
  const facts = [
    counted(totals.streams, "stream"),
    ...(subscription.connection.shows.data
      ? [counted(totals.snapshots, "snapshot"), counted(totals.items, "item"), byteSize(totals.bytes)]
      : [UNKNOWN_COUNTS]),
  ];
  if (lag) facts.push(`${lag} behind seqno ${highSeqno}`);
  return [
    [...faultOf(row), " ", bold(state, HEALTH_COLOUR[state]), `: ${fate}`],
    [` ${facts.join(", ")}`, ...seamsText(seams)],
    resume ? [dim(" checkpoint "), describeResume(resume)] : [],
  ];
}

function headingDetails(heading: Heading): Line[] {
  const { rows, items, lag } = heading;
  const lagKnown = rows.filter(({ health }) => health.lag !== null).length;
  const part = lagKnown < rows.length ? ` on the ${counted(lagKnown, "row")} whose lag is known` : "";
  return [
    [...faultOf(rows.find(({ finding }) => finding)), " ", ...stateCounts(heading)],
    [` ${counted(rows.length, "row")}, ${items === null ? UNKNOWN_COUNTS : counted(items, "item")}`],
    [lag === null ? " lag unknown" : ` ${lag} behind${part}`],
  ];
}

/** `place` says where in the list it is. */
export function details(entry: Entry, place: string, width: number): Line[] {
  const name = isRow(entry) ? [bold(`vb ${subscriptionName(entry.health.subscription)}`), "  "] : [];
  const label = isRow(entry) ? { text: entry.health.subscription.connection.label } : bold(entry.label);
  const room = width - place.length - 3;
  return [
    [...rule([...name, ...shortened(label, room - 4 - lineWidth(name))], room), dim(` ${place} ─`)],
    ...(isRow(entry) ? rowDetails(entry) : headingDetails(entry)),
  ];
}
