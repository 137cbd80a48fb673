// The printed report's table of consumers: the state of their vBuckets, their pace and their lag.
import { HEALTH_STATES } from "../../src/analysis/evidence/health.ts";
import type { Report } from "../../src/analysis/report.ts";
import { sum } from "../../src/base/collections.ts";
import { counted, grouped, ranges } from "../../src/base/words.ts";
import { ledgerEntries } from "./ledger-text.ts";
import { more, ms, percent, type ReportStyle } from "./report-style.ts";
import { isCutOff, shownState } from "./shown-state.ts";
import { bold, dim, HEALTH_COLOUR, type Line, paint, type Span, table, tinted, wrap } from "./styled.ts";

type Connection = Report["connections"][number];
type Pace = NonNullable<Connection["pace"]>;

const MOST_CONSUMERS = 8;
const LONGEST_RANGES = 16;
const WIDEST_NAME = 26;

export function paceText(
  { limited_by: holder, shares, advice, change_age_ms: age, backfill, items_per_second: rate }: Pace,
  itemsKnown: boolean,
): string {
  const left = backfill?.left_ms ? `, with about ${ms(backfill.left_ms)} left` : "";
  return [
    holder &&
      `The ${holder} sets the pace, ${percent(shares[holder])} of the time${itemsKnown ? `, at ${rateText(rate)} items/s` : ""}. ${advice}`,
    age &&
      `The median age of a change is ${ms(age.median)}, and the maximum is ${ms(age.max)}.${age.growing ? " The age is growing." : ""}`,
    backfill && `The backfill is ${percent(backfill.done)} done${left}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

const rateText = (rate: number): string => (rate < 9.95 ? rate.toFixed(1) : grouped(Math.round(rate)));
const showsItems = (feeds: Connection[]): boolean => feeds.every((feed) => !feed.control_only);
const heldShare = ({ limited_by: holder, shares }: Pace): number => (holder ? shares[holder] : 0);

/** A consumer with the connections that are still listed. The legs of a replication are one feed. */
function gather(report: Report) {
  const byId = new Map(report.connections.map((connection) => [connection.id, connection]));
  const troubled = new Set(
    report.findings.flatMap(({ severity, connections }) => (severity === "note" ? [] : connections)),
  );
  const buckets = new Set(report.consumers.map(({ bucket }) => bucket).filter(Boolean));
  return report.consumers.map((consumer) => {
    const own = consumer.connections.flatMap((id) => byId.get(id) ?? []);
    const feeds = own.filter(
      ({ pace, producer, other_leg: otherLeg }) => pace && (producer !== "client" || otherLeg === null),
    );
    const [slowest] = feeds.flatMap(({ pace }) => pace ?? []).sort((a, b) => heldShare(b) - heldShare(a));
    const replica =
      own.some(({ name }) => name?.startsWith("replication:")) && !consumer.name?.startsWith("replication:");
    const name = consumer.label ?? `client ${own[0]?.client ?? "unknown"}`;
    const title = `${replica ? "node " : ""}${name}${buckets.size > 1 && consumer.bucket ? ` (${consumer.bucket})` : ""}`;
    const interest = 2 * Number(own.some(({ id }) => troubled.has(id))) + Number(Boolean(slowest?.limited_by));
    return { ...consumer, own, feeds, slowest, title, interest, entries: ledgerEntries(consumer.ledger) };
  });
}

type Consumer = ReturnType<typeof gather>[number];

/** Connections side by side add up, and those that follow one another do not. */
function rateOf({ feeds }: Consumer, { start, duration_ms: length }: Report): number {
  const end = Date.parse(start ?? "") + length;
  const spans = feeds.map(({ opened, closed, pace }) => ({
    from: Date.parse(opened),
    to: Math.max(closed ? Date.parse(closed) : end, Date.parse(opened) + 1),
    rate: pace?.items_per_second ?? 0,
  }));
  const whole =
    spans.reduce((last, { to }) => Math.max(last, to), 0) -
    spans.reduce((first, { from }) => Math.min(first, from), end);
  return sum(spans.map(({ from, to, rate }) => (rate * (to - from)) / whole));
}

function stateCells({ vbuckets }: Consumer, report: Report): Span[] {
  return HEALTH_STATES.flatMap((state) => {
    const own = vbuckets.filter((health) => shownState(report, health) === state).map(({ vbucket }) => vbucket);
    if (own.length === 0) return [];
    const listed = ranges(own);
    return tinted(
      `${state} ${listed.length <= LONGEST_RANGES ? listed : `(${grouped(new Set(own).size)} of them)`}`,
      HEALTH_COLOUR[state],
    );
  });
}

function lagCells(vbuckets: Consumer["vbuckets"], feeds: Connection[]): Span[] {
  const seqnos = Number(vbuckets.reduce((total, { lag }) => total + BigInt(lag ?? 0), 0n));
  // Changes that a producer has not sent have no age, and those that it did send would flatter it.
  const ages = feeds.flatMap(({ pace }) => (pace?.limited_by === "producer" ? [] : (pace?.change_age_ms ?? [])));
  const age = ms(ages.reduce((most, { median }) => Math.max(most, median), 0));
  return [
    ...(ages.some(({ growing }) => growing)
      ? [tinted(`${age}, rising`, "orange")]
      : ages.length > 0
        ? [{ text: age }]
        : []),
    ...(seqnos > 0 ? [tinted(counted(seqnos, "seqno"), "orange")] : []),
  ];
}

function holderCells({ slowest, feeds, vbuckets }: Consumer, report: Report): Line {
  if (!slowest) return [];
  if (slowest.limited_by) return [tinted(`${slowest.limited_by} ${percent(heldShare(slowest))}`, "orange")];
  if (isCutOff(report, vbuckets) || vbuckets.some(({ state }) => state === "stalled")) return [];
  // Without the handshake, a frozen producer can pass for an idle one. One direction alone shows still less.
  const partial = ({ joined_midway: late, bytes }: Connection): boolean => late || !bytes.client || !bytes.server;
  return [feeds.some(partial) ? "none seen" : "nobody"];
}

function rowsOf(consumer: Consumer, report: Report): Line[] {
  const { title, connections, slowest, feeds, vbuckets } = consumer;
  const agesMislead = !slowest?.limited_by && isCutOff(report, vbuckets);
  const listed = ranges(connections);
  const columns: Line[] = [
    wrap(title, WIDEST_NAME).map((part) => bold(part)),
    [listed.length <= 10 ? listed : `${grouped(connections.length)} in all`],
    [...stateCells(consumer, report), ...consumer.entries.map(({ brief, colour }) => tinted(brief, colour))],
    slowest && showsItems(feeds) ? [rateText(rateOf(consumer, report))] : [],
    holderCells(consumer, report),
    lagCells(vbuckets, agesMislead ? [] : feeds),
  ];
  const height = Math.max(...columns.map(({ length }) => length));
  return Array.from({ length: height }, (_, row) => columns.map((cells) => cells[row] ?? (row === 0 ? dim("-") : "")));
}

/** What is too long for the table. With --verbose, the connections give their names in full. */
function remarksOn({ title, name, label, slowest, feeds, entries }: Consumer, { width, verbose }: ReportStyle): Line[] {
  const pace = slowest?.limited_by ? slowest : feeds.find((feed) => feed.pace?.backfill)?.pace;
  const paragraph = (text: string): string[] =>
    wrap(text, width - 4).map((line, index) => `${index > 0 ? "    " : "  "}${line}`);
  return [
    ...entries.flatMap(({ brief, where }) => paragraph(`${title} ${brief}: ${where}.`).map((line) => [line])),
    ...(pace ? paragraph(`${title}: ${paceText(pace, showsItems(feeds))}`).map((line) => [line]) : []),
    ...(name !== label && !verbose ? paragraph(`${label} is short for ${name}`).map((line) => [dim(line)]) : []),
  ];
}

export function consumerLines(report: Report, style: ReportStyle): Line[] {
  const consumers = gather(report).sort((a, b) => b.interest - a.interest);
  if (consumers.length === 0) return [];
  const shown = style.verbose ? consumers : consumers.slice(0, MOST_CONSUMERS);
  const remarks = shown.flatMap((consumer) => remarksOn(consumer, style));
  const header = ["consumer", "conn", "vBuckets", "items/s", "held up by", "lag"].map(dim);
  const rows = [header, ...shown.flatMap((consumer) => rowsOf(consumer, report))];
  const whole = table(rows, [3], "  ");
  const fits = whole.every((line) => paint(line, "plain").length <= style.width);
  return [
    [],
    [bold("Consumers")],
    ...(fits
      ? whole
      : table(
          rows.map((row) => row.toSpliced(1, 1)),
          [2],
          "  ",
        )),
    ...more(consumers.length - shown.length, "consumer"),
    ...(remarks.length > 0 ? [[], ...remarks] : []),
  ];
}
