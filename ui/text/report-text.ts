// The printed report: a verdict and the findings first, folded to about one screen unless asked for all.

import { SEVERITIES, type Severity } from "../../src/analysis/finding-codes.ts";
import type { Report } from "../../src/analysis/report.ts";
import { counted, grouped, vbucketList } from "../../src/base/words.ts";
import { connectionLines } from "./connection-text.ts";
import { consumerLines } from "./consumer-text.ts";
import { clockText, known, more, ms, type ReportStyle } from "./report-style.ts";
import { storyLines } from "./story-text.ts";
import { bold, type Colour, dim, type Line, SEVERITY_COLOUR, table, tinted, VERDICT_COLOUR, wrap } from "./styled.ts";

type Finding = Pick<Report["findings"][number], "severity" | "code" | "message" | "advice" | "frames"> & {
  reproduce?: string | null;
};
type Takeover = Report["takeovers"][number];

const MOST = { findings: 8, takeovers: 6 };
/** Columns that a table of takeovers needs to give their times too. */
const WIDE_TABLE = 92;
export const OUTCOME_COLOUR: Record<Takeover["outcome"], Colour> = {
  completed: "green",
  aborted: "red",
  "in-progress": "orange",
  unknown: "dim",
};

export function severityCounts(findings: { severity: Severity }[]): [Severity, string][] {
  return SEVERITIES.flatMap((severity): [Severity, string][] => {
    const count = findings.filter((finding) => finding.severity === severity).length;
    return count > 0 ? [[severity, counted(count, severity)]] : [];
  });
}

const VERDICT_WORDS: Record<Report["verdict"], string> = {
  broken: "Broken",
  "needs-attention": "Needs attention",
  inconclusive: "Inconclusive",
  healthy: "Healthy",
};

/** The verdict's word, and then the summary. */
function headline({ verdict, findings, summary }: Report, width: number): Line[] {
  const colour = VERDICT_COLOUR[verdict];
  if (verdict === "inconclusive" && findings.some(({ code }) => code === "no-dcp"))
    return [[bold("No DCP traffic", colour)]];
  return wrap(`${VERDICT_WORDS[verdict]}: ${summary}`, width).map((line) => [bold(line, colour)]);
}

/** The summary has told the first doubt. */
const doubtText = ({ message, advice }: Report["doubts"][number], index: number): string =>
  index === 0 ? advice : `${message} ${advice}`;

function verdictLines(report: Report, width: number): Line[] {
  const { verdict, doubts, frames, connections, streams, start, duration_ms, dropped } = report;
  const totals = [
    counted(frames, "frame"),
    counted(connections.length + dropped.connections, "connection"),
    counted(streams.length + dropped.streams, "stream"),
  ];
  const counts = severityCounts(report.findings).map(([, text]) => text);
  const extent = [
    `${counts.length > 0 ? `${counts.join(", ")}; ` : ""}${totals.join(", ")} in ${ms(duration_ms)}`,
    ...(start ? [`from ${clockText(start, null)} UTC`] : []),
  ];
  const reasons =
    verdict === "inconclusive" ? doubts.flatMap((doubt, index) => wrap(doubtText(doubt, index), width - 2)) : [];
  return [
    ...headline(report, width),
    ...reasons.map((line) => [`  ${line}`]),
    ...(extent.join(", ").length > width ? extent : [extent.join(", ")]).map((line) => [dim(line)]),
  ];
}

/** A consequence is set in, under its cause. */
export function findingLines(
  { severity, code, message, advice, frames, reproduce }: Finding,
  width: number,
  follows = false,
  when = "",
): Line[] {
  const where = frames.length > 0 ? `  ${frames.length === 1 ? "frame" : "frames"} ${frames.join(", ")}` : "";
  const indent = follows ? "    " : "  ";
  const paragraph = (text: string): Line[] => wrap(text, width - indent.length).map((line) => [indent + line]);
  return [
    [
      dim(follows ? "  so: " : ""),
      bold(`${severity} ${code}`, SEVERITY_COLOUR[severity]),
      when && `  ${when}`,
      dim(where),
    ],
    ...paragraph(message),
    ...(advice ? paragraph(`What to do: ${advice}`) : []),
    // On one line, however long, so that it can be copied.
    ...(reproduce ? [[indent, dim("Reproduce: "), reproduce]] : []),
  ];
}

export function noActiveText(milliseconds: number | null, bound: string | null): string {
  if (milliseconds === null) return "unknown";
  if (bound === "approximate") return `~${ms(milliseconds)}`;
  return milliseconds === 0
    ? "none"
    : `${bound === "at-least" ? ">=" : bound === "at-most" ? "<=" : ""}${ms(milliseconds)}`;
}

function takeoverRow(takeover: Takeover, start: string | null): Line {
  const { vbucket, outcome, phases } = takeover;
  return [
    vbucket === null ? `"${takeover.stream_name}"` : `${vbucket}`,

    tinted(outcome, OUTCOME_COLOUR[outcome]),
    takeover.latest_source_state ?? "unknown",
    takeover.latest_destination_state ?? "unknown",
    ms(phases.reduce((sum, phase) => sum + phase.duration_ms, 0)),
    known(
      phases.reduce((sum, phase) => sum + phase.items, 0),
      takeover,
    ),
    noActiveText(takeover.no_active_ms, takeover.no_active_bound) +
      (takeover.old_producer ? " (pending, from an old producer)" : ""),
    phases[0] ? clockText(phases[0].start, start) : "-",
  ];
}

function takeoverDetails({ phases, control_only: itemsUnknown, topology, topology_after: after }: Takeover): Line[] {
  const steps = phases.map(
    (phase) =>
      `${phase.name} ${ms(phase.duration_ms)}, ${itemsUnknown ? "items unknown" : counted(phase.items, "item")}; then source ${phase.source_state ?? "unknown"}, destination ${phase.destination_state ?? "unknown"}`,
  );
  const chains = [
    topology && `topology ${JSON.stringify(topology)}`,
    after && `topology afterwards ${JSON.stringify(after)}`,
  ].filter(Boolean);
  return [...steps, ...chains].map((text) => [dim(`      ${text}`)]);
}

/** Empty unless every move was timed. One lower bound makes the longest a lower bound too. */
function longestGapText(takeovers: Takeover[]): string {
  if (takeovers.some((takeover) => takeover.no_active_ms === null)) return "";
  const longest = ms(takeovers.reduce((most, takeover) => Math.max(most, takeover.no_active_ms ?? 0), 0));
  return takeovers.some((takeover) => takeover.no_active_bound === "at-least")
    ? ` (the longest time with no active copy was at least ${longest})`
    : `, each with no active copy for at most ${longest}`;
}

function takeoverLines({ takeovers, start }: Report, { verbose, width }: ReportStyle): Line[] {
  if (takeovers.length === 0) return [];
  const fold = !verbose && takeovers.length > MOST.takeovers;
  const completed = takeovers.filter(({ outcome }) => outcome === "completed");
  const listed = fold ? takeovers.filter(({ outcome }) => outcome !== "completed") : takeovers;
  const shown = verbose ? listed : listed.slice(0, MOST.takeovers);
  const routes = [...new Set(takeovers.map(({ source, destination }) => `${source ?? "?"} -> ${destination ?? "?"}`))];
  const [header = [], ...rows] = table(
    [
      ["vBucket", "outcome", "source", "destination", "took", "items", "no active copy", "began"].map(dim),
      ...shown.map((takeover) => takeoverRow(takeover, start)),
    ].map((row) => (width < WIDE_TABLE ? row.slice(0, -1) : row)),
    [0, 4, 5],
    "  ",
  );
  const summary = `${grouped(completed.length)} completed${longestGapText(completed)}: ${vbucketList(completed.flatMap(({ vbucket }) => vbucket ?? []))}`;
  return [
    [],
    [bold("Takeovers"), dim(`  ${routes.length > 2 ? counted(routes.length, "route") : routes.join(", ")}`)],
    ...(fold && completed.length > 0 ? wrap(summary, width - 2).map((line) => [`  ${line}`]) : []),
    ...(shown.length > 0 ? [header] : []),
    ...shown.flatMap((takeover, index) => [rows[index] ?? [], ...(verbose ? takeoverDetails(takeover) : [])]),
    ...more(listed.length - shown.length, "takeover"),
  ];
}

function entryLines(finding: Report["findings"][number], { findings, start }: Report, width: number): Line[] {
  const cause = findings[finding.caused_by ?? -1];
  // One command brings back a cause and what follows from it.
  const reproduce = finding.reproduce === cause?.reproduce ? null : finding.reproduce;
  const when = start ? clockText(finding.time, start) : "";
  return [...(cause ? [] : [[]]), ...findingLines({ ...finding, reproduce }, width, cause !== undefined, when)];
}

export function reportLines(report: Report, style: ReportStyle): Line[] {
  const { findings, dropped } = report;
  const shown = style.verbose ? findings : findings.slice(0, MOST.findings);
  const forgotten = dropped.connections + dropped.streams + dropped.takeovers > 0;
  return [
    ...verdictLines(report, style.width),
    ...shown.flatMap((finding) => entryLines(finding, report, style.width)),
    ...more(findings.length - shown.length, "finding"),
    ...storyLines(report, style),
    ...takeoverLines(report, style),
    ...consumerLines(report, style),
    ...connectionLines(report, style),
    ...(forgotten
      ? [
          [],
          [
            dim(
              `These are counted, but no longer listed: ${counted(dropped.connections, "connection")}, ${counted(dropped.streams, "stream")}, ${counted(dropped.takeovers, "takeover")}.`,
            ),
          ],
        ]
      : []),
  ];
}
