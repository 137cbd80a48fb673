// The printed report: a verdict and the findings first, folded to about one screen unless asked for all.
import { HEALTH_STATES } from "../../src/analysis/evidence/health.ts";
import { SEVERITIES, type Severity } from "../../src/analysis/finding-codes.ts";
import type { Report } from "../../src/analysis/report.ts";
import { byteSize, counted, duration, grouped, ranges, vbucketList } from "../../src/text/words.ts";
import {
  bold,
  type Colour,
  dim,
  HEALTH_COLOUR,
  type Line,
  SEVERITY_COLOUR,
  table,
  tinted,
  VERDICT_COLOUR,
  wrap,
} from "./styled.ts";

export interface ReportStyle {
  width: number;
  verbose: boolean;
}

type Finding = Pick<Report["findings"][number], "severity" | "code" | "message" | "advice" | "frames"> & {
  reproduce?: string | null;
};
type Takeover = Report["takeovers"][number];
type Connection = Report["connections"][number];

const MOST = { findings: 8, takeovers: 6, connections: 6 };
export const OUTCOME_COLOUR: Record<Takeover["outcome"], Colour> = {
  completed: "green",
  aborted: "red",
  "in-progress": "orange",
  unknown: "dim",
};

const ms = (milliseconds: number): string => duration(milliseconds * 1000);
const known = (count: number | null): string => (count === null ? "unknown" : grouped(count));
const more = (count: number, noun: string): Line[] =>
  count > 0 ? [[dim(`  and ${counted(count, `more ${noun}`)}; --verbose lists all`)]] : [];

export function severityCounts(findings: { severity: Severity }[]): [Severity, string][] {
  return SEVERITIES.flatMap((severity): [Severity, string][] => {
    const count = findings.filter((finding) => finding.severity === severity).length;
    return count > 0 ? [[severity, counted(count, severity)]] : [];
  });
}

function headline({ verdict, findings }: Report): string {
  const counts = severityCounts(findings)
    .map(([, text]) => text)
    .join(", ");
  const notes = counts && ` (${counts})`;
  if (verdict === "healthy") return `Healthy: no errors or warnings${notes}`;
  if (verdict !== "inconclusive") return `${verdict === "broken" ? "Broken" : "Needs attention"}: ${counts}`;
  return findings.some(({ code }) => code === "no-dcp")
    ? "No DCP traffic"
    : `Inconclusive: no fault was seen, but one could have been missed${notes}`;
}

export const doubtText = ({ message, advice }: Report["doubts"][number]): string => `${message} ${advice}`;

function verdictLines(report: Report, width: number): Line[] {
  const { verdict, doubts, frames, connections, streams, duration_ms, dropped } = report;
  const totals = [
    counted(frames, "frame"),
    counted(connections.length + dropped.connections, "connection"),
    counted(streams.length + dropped.streams, "stream"),
  ];
  const reasons = verdict === "inconclusive" ? doubts.flatMap((doubt) => wrap(doubtText(doubt), width - 2)) : [];
  return [
    [bold(headline(report), VERDICT_COLOUR[verdict])],
    ...reasons.map((line) => [`  ${line}`]),
    [dim(`${totals.join(", ")} in ${ms(duration_ms)}`)],
  ];
}

/** A consequence is set in, under its cause. */
export function findingLines(
  { severity, code, message, advice, frames, reproduce }: Finding,
  width: number,
  follows = false,
): Line[] {
  const where = frames.length > 0 ? `  ${frames.length === 1 ? "frame" : "frames"} ${frames.join(", ")}` : "";
  const indent = follows ? "    " : "  ";
  const paragraph = (text: string): Line[] => wrap(text, width - indent.length).map((line) => [indent + line]);
  return [
    [dim(follows ? "  so: " : ""), bold(`${severity} ${code}`, SEVERITY_COLOUR[severity]), dim(where)],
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

function takeoverRow(takeover: Takeover, fromLog: boolean): Line {
  const { vbucket, outcome, phases } = takeover;
  return [
    vbucket === null ? `"${takeover.stream_name}"` : `${vbucket}`,
    tinted(outcome, OUTCOME_COLOUR[outcome]),
    takeover.source_state ?? "unknown",
    takeover.destination_state ?? "unknown",
    ms(phases.reduce((sum, phase) => sum + phase.duration_ms, 0)),
    known(fromLog ? null : phases.reduce((sum, phase) => sum + (phase.items ?? 0), 0)),
    noActiveText(takeover.no_active_ms, takeover.no_active_bound) +
      (takeover.old_producer ? " (pending, from an old producer)" : ""),
  ];
}

function takeoverDetails({ phases, topology, topology_after: after }: Takeover): Line[] {
  const steps = phases.map(
    (phase) =>
      `${phase.name} ${ms(phase.duration_ms)}, ${phase.items === null ? "items unknown" : counted(phase.items, "item")}; then source ${phase.source_state ?? "unknown"}, destination ${phase.destination_state ?? "unknown"}`,
  );
  const chains = [
    topology && `topology ${JSON.stringify(topology)}`,
    after && `topology afterwards ${JSON.stringify(after)}`,
  ].filter(Boolean);
  return [...steps, ...chains].map((text) => [dim(`      ${text}`)]);
}

function takeoverLines({ takeovers, connections }: Report, { verbose, width }: ReportStyle): Line[] {
  if (takeovers.length === 0) return [];
  const fold = !verbose && takeovers.length > MOST.takeovers;
  const completed = takeovers.filter(({ outcome }) => outcome === "completed");
  const listed = fold ? takeovers.filter(({ outcome }) => outcome !== "completed") : takeovers;
  const shown = verbose ? listed : listed.slice(0, MOST.takeovers);
  const logged = new Set(connections.filter((each) => each.control_only).map(({ id }) => id));
  const routes = [...new Set(takeovers.map(({ source, destination }) => `${source ?? "?"} -> ${destination ?? "?"}`))];
  const [header = [], ...rows] = table(
    [
      ["vBucket", "outcome", "source", "destination", "took", "items", "no active copy"].map(dim),
      ...shown.map((takeover) =>
        takeoverRow(
          takeover,
          takeover.connections.some((id) => logged.has(id)),
        ),
      ),
    ],
    [0, 4, 5],
    "  ",
  );
  const longest = completed.reduce((most, takeover) => Math.max(most, takeover.no_active_ms ?? 0), 0);
  const summary = `${grouped(completed.length)} completed, with no active copy for at most ${ms(longest)}: ${vbucketList(completed.flatMap(({ vbucket }) => vbucket ?? []))}`;
  return [
    [],
    [bold("Takeovers"), dim(`  ${routes.length > 2 ? counted(routes.length, "route") : routes.join(", ")}`)],
    ...(fold && completed.length > 0 ? wrap(summary, width - 2).map((line) => [`  ${line}`]) : []),
    ...(shown.length > 0 ? [header] : []),
    ...shown.flatMap((takeover, index) => [rows[index] ?? [], ...(verbose ? takeoverDetails(takeover) : [])]),
    ...more(listed.length - shown.length, "takeover"),
  ];
}

function trafficFacts({
  frames,
  flow,
  producer,
  noop_round_trip: noops,
  commit_latency: commits,
  closed_by: closer,
  closed_with: how,
}: Connection): string {
  if (flow.charged === null || flow.acked === null) {
    const end =
      closer === "manager"
        ? "stopped by the cluster manager"
        : `the socket to the ${closer === producer ? "source" : "destination"} closed`;
    return `${counted(frames, "control frame")} logged; items and bytes unknown${closer ? `; ${end}` : ""}`;
  }
  const window = flow.window ? `, ${byteSize(flow.acked)} acked, window ${byteSize(flow.window)}` : "";
  const facts = [
    counted(frames, "frame"),
    producer && `${byteSize(flow.charged)} sent${window}`,
    noops && `noop ${ms(noops.mean_ms)}`,
    commits && `commit ${ms(commits.mean_ms)}`,
    closer && `closed by ${closer} (${how?.toUpperCase()})`,
  ];
  return facts.filter(Boolean).join("; ");
}

export function paceText({
  limited_by: holder,
  shares,
  advice,
  change_age_ms: age,
  backfill,
  items_per_second: rate,
}: NonNullable<Connection["pace"]>): string {
  const percent = (share: number): string => `${Math.round(100 * share)}%`;
  const left = backfill?.left_ms ? `, about ${ms(backfill.left_ms)} to go` : "";
  return [
    holder
      ? `The ${holder} sets the pace, ${percent(shares[holder])} of the time, at ${grouped(Math.round(rate))} items/s. ${advice}`
      : shares.idle > 0.5 && "Nothing holds it back.",
    age &&
      `Changes are ${ms(age.median)} old as they pass, at most ${ms(age.max)}${age.growing ? ", and that is growing" : ""}.`,
    backfill && `The backfill is ${percent(backfill.done)} done${left}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function paceLines({ pace, producer, other_leg: otherLeg }: Connection, { width }: ReportStyle): Line[] {
  // The legs of a replication share one pace.
  if (!pace || (producer === "client" && otherLeg !== null)) return [];
  return wrap(paceText(pace), width - 5).map((line) => [tinted(`     ${line}`, pace.limited_by ? "orange" : "dim")]);
}

function healthLines(report: Report, { id }: Connection, { verbose, width }: ReportStyle): Line[] {
  const own = report.vbuckets.filter(({ connection }) => connection === id);
  const lag = own.reduce((sum, health) => sum + BigInt(health.lag ?? 0), 0n);
  const groups = HEALTH_STATES.flatMap((state) => {
    const vbuckets = own.filter((health) => health.state === state).map(({ vbucket }) => vbucket);
    return vbuckets.length > 0
      ? [tinted(`${state} ${ranges(vbuckets, verbose ? Number.POSITIVE_INFINITY : 8)}`, HEALTH_COLOUR[state])]
      : [];
  });
  if (lag > 0n) groups.push(tinted(`lag ${lag} seqnos`, "orange"));
  if (groups.length === 0) return [];
  const fits = groups.reduce((length, { text }) => length + text.length + 2, 15) <= width;
  return fits
    ? [["     vBuckets ", ...groups.flatMap((group, index) => (index > 0 ? ["; ", group] : [group]))]]
    : groups.map((group) => ["     vBuckets ", group]);
}

function streamLines({ streams, vbuckets }: Report, { id }: Connection): Line[] {
  const own = streams.filter(({ connection }) => connection === id);
  if (own.length === 0) return [];
  const keyOf = ({ vbucket, stream_id }: { vbucket: number; stream_id: number | null }): string =>
    `${vbucket}${stream_id ? `:${stream_id}` : ""}`;
  const resumes = new Map(
    vbuckets.filter(({ connection }) => connection === id).map((health) => [keyOf(health), health.resume]),
  );
  const newest = new Map(own.map((stream) => [keyOf(stream), stream]));
  const rows = own.map((stream): Line => {
    const resume = newest.get(keyOf(stream)) === stream ? resumes.get(keyOf(stream)) : null;
    const point = resume ? `${resume.start_seqno} in ${resume.snap_start_seqno}-${resume.snap_end_seqno}` : "";
    return [
      keyOf(stream),
      stream.start_seqno ?? "?",
      stream.last_seqno ?? (stream.items === null ? "?" : "-"),
      known(stream.items),
      known(stream.snapshots),
      `${stream.end_reason ?? "-"}${stream.takeover ? " (takeover)" : ""}`,
      point,
    ];
  });
  return table(
    [["vBucket", "from", "to", "items", "snapshots", "end", "resume at"].map(dim), ...rows],
    [0, 1, 2, 3, 4],
    "     ",
  );
}

function connectionLines(report: Report, style: ReportStyle): Line[] {
  const { connections } = report;
  if (connections.length === 0) return [];
  const troubled = new Set(
    report.findings.filter(({ severity }) => severity !== "note").flatMap((finding) => finding.connections),
  );
  const interest = ({ id, producer, pace }: Connection): number =>
    Number(troubled.has(id)) * 2 + Number(producer !== null) + Number(Boolean(pace?.limited_by));
  const shown = style.verbose
    ? connections
    : connections
        .toSorted((a, b) => interest(b) - interest(a))
        .slice(0, MOST.connections)
        .sort((a, b) => a.id - b.id);
  const lines = shown.flatMap((connection): Line[] => {
    const { id, client, server, name, producer, other_leg: otherLeg } = connection;
    const leg = otherLeg === null ? "" : `${producer === "client" ? "consumer" : "producer"} leg of `;
    const ends = connection.control_only
      ? `${client} -> ${server}`
      : producer === null
        ? `${client} -> ${server}, ${connection.tls_problem ? "encrypted" : "no DCP"}`
        : `${client} -> ${server}, the ${producer} produces`;
    return [
      [bold(`${String(id).padStart(3)}  `), name === null ? ends : `${leg}${name}`],
      ...wrap(`${name === null ? "" : `${ends}; `}${trafficFacts(connection)}`, style.width - 5).map((line) => [
        dim(`     ${line}`),
      ]),
      ...paceLines(connection, style),
      ...healthLines(report, connection, style),
      ...(style.verbose ? streamLines(report, connection) : []),
    ];
  });
  return [[], [bold("Connections")], ...lines, ...more(connections.length - shown.length, "connection")];
}

export function reportLines(report: Report, style: ReportStyle): Line[] {
  const { findings, dropped } = report;
  const shown = style.verbose ? findings : findings.slice(0, MOST.findings);
  const forgotten = dropped.connections + dropped.streams + dropped.takeovers > 0;
  return [
    ...verdictLines(report, style.width),
    ...(shown.length > 0 ? [[]] : []),
    ...shown.flatMap((finding) => findingLines(finding, style.width, finding.caused_by !== null)),
    ...more(findings.length - shown.length, "finding"),
    ...takeoverLines(report, style),
    ...connectionLines(report, style),
    ...(forgotten
      ? [
          [],
          [
            dim(
              `No longer listed, though counted: ${counted(dropped.connections, "connection")}, ${counted(dropped.streams, "stream")}, ${counted(dropped.takeovers, "takeover")}.`,
            ),
          ],
        ]
      : []),
  ];
}
