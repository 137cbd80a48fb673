// The printed report's connections: a line for all of them, or with --verbose what each negotiated and carried.
import type { Report } from "../../src/analysis/report.ts";
import { groupBy } from "../../src/base/collections.ts";
import { byteSize, counted, grouped, ranges } from "../../src/base/words.ts";
import { paceText } from "./consumer-text.ts";
import { clockText, known, ms, type ReportStyle } from "./report-style.ts";
import { shownState } from "./shown-state.ts";
import { bold, dim, type Line, table, wrap } from "./styled.ts";

type Connection = Report["connections"][number];
type Stream = Report["streams"][number];
type Health = Report["vbuckets"][number];

const INDENT = "     ";
const TOPIC_WIDTH = 10;

const listed = (facts: (string | false | null | 0)[]): string => facts.filter(Boolean).join(", ");

function trafficOf(connection: Connection): string {
  const { frames, flow, producer, noop_round_trip: noops, commit_latency: commits } = connection;
  if (connection.control_only && frames === 0) return "no frames logged; items and bytes unknown";
  if (connection.control_only) return `${counted(frames, "control frame")} logged; items and bytes unknown`;
  return listed([
    counted(frames, "frame"),
    producer && `${byteSize(flow.charged)} sent`,
    flow.window && `${byteSize(flow.acked)} acked in a window of ${byteSize(flow.window)}`,
    noops && `noops take ${ms(noops.mean_ms)}`,
    commits && `commits take ${ms(commits.mean_ms)}`,
  ]);
}

function endOf(connection: Connection, forged: boolean): string {
  const { closed_by: closer, closed_with: how, stopped_by_manager: stopped, producer } = connection;
  if (forged) return `reset by a device on the path (RST with the ${closer}'s address)`;
  if (how) return `closed by the ${closer} (${how.toUpperCase()})`;
  return stopped
    ? "stopped by the cluster manager"
    : `the socket to the ${closer === producer ? "source" : "destination"} closed`;
}

function topicsOf(
  connection: Connection,
  start: string | null,
  forged: boolean,
): [topic: string, text: string | null | undefined][] {
  const { client, server, producer, other_leg: otherLeg, opened, closed, pace } = connection;
  const leg =
    otherLeg && `the ${producer === "client" ? "consumer" : "producer"} leg; the other leg is connection ${otherLeg}`;
  return [
    ["between", listed([`${client} -> ${server}`, !connection.control_only && `the ${producer} is the producer`, leg])],
    [
      "time",
      listed([
        `${connection.joined_midway ? "first seen" : "opened"} at ${clockText(opened, start)}`,
        closed && `${endOf(connection, forged)} at ${clockText(closed, start)}`,
      ]),
    ],
    ["agent", connection.agent],
    ["bucket", connection.bucket],
    ["features", connection.features?.join(", ")],
    ["flags", connection.open_flags?.join(", ")],
    ["controls", listed(Object.entries(connection.controls).map(([name, value]) => `${name}=${value}`))],
    ["traffic", trafficOf(connection)],
    ["pace", pace && paceText(pace, !connection.control_only)],
  ];
}

function streamLines(streams: Stream[], healths: Health[]): Line[] {
  if (streams.length === 0) return [];
  const keyOf = ({ vbucket, stream_id }: Stream | Health): string => `${vbucket}${stream_id ? `:${stream_id}` : ""}`;
  const healthByKey = new Map(healths.map((health) => [keyOf(health), health]));
  const newest = new Map(streams.map((stream) => [keyOf(stream), stream]));
  const rows = streams.map((stream): Line => {
    const health = newest.get(keyOf(stream)) === stream ? healthByKey.get(keyOf(stream)) : undefined;
    const resume = health?.resume;
    return [
      keyOf(stream),
      stream.start_seqno ?? "?",
      stream.last_seqno ?? (stream.control_only ? "?" : "-"),
      known(stream.items, stream),
      known(stream.snapshots, stream),
      `${stream.end_reason ?? "-"}${stream.takeover ? " (takeover)" : ""}`,
      health?.state ?? "",
      resume ? `${resume.start_seqno} in ${resume.snap_start_seqno}-${resume.snap_end_seqno}` : "",
    ];
  });
  const header = ["vBucket", "from", "to", "items", "snapshots", "end", "state", "checkpoint at most"].map(dim);
  return table([header, ...rows], [0, 1, 2, 3, 4], INDENT);
}

function detailLines(report: Report, connections: Connection[], width: number): Line[] {
  const streams = groupBy(report.streams, ({ connection }) => connection);
  const shown = report.vbuckets.map((health) => ({ ...health, state: shownState(report, health) }));
  const healths = groupBy(shown, ({ connection }) => connection);
  const forged = new Set(report.findings.flatMap((each) => (each.code === "reset-in-between" ? each.connections : [])));
  return connections.flatMap((connection): Line[] => [
    [bold(`${String(connection.id).padStart(3)}  `), connection.name ?? "(the input does not show its name)"],
    ...topicsOf(connection, report.start, forged.has(connection.id)).flatMap(([topic, text]) =>
      (text ? wrap(text, width - INDENT.length - TOPIC_WIDTH) : []).map((line, index) => [
        dim(INDENT + (index === 0 ? topic : "").padEnd(TOPIC_WIDTH)),
        line,
      ]),
    ),
    ...streamLines(streams.get(connection.id) ?? [], healths.get(connection.id) ?? []),
  ]);
}

export function connectionLines(report: Report, { verbose, width }: ReportStyle): Line[] {
  if (report.connections.length === 0) return [];
  const kindOf = ({ producer, tls_problem: tls }: Connection): string =>
    producer ? "with DCP" : tls ? "encrypted" : "with no DCP";
  const kinds = groupBy(
    report.connections.toSorted((a, b) => Number(!a.producer) - Number(!b.producer)),
    kindOf,
  );
  const counts = [...kinds].map(
    ([kind, own]) =>
      `${grouped(own.length)} ${kind} (${ranges(
        own.map(({ id }) => id),
        3,
      )})`,
  );
  const [first, ...rest] = wrap(`${counts.join(", ")}${verbose ? "" : "; --verbose has details"}`, width - 13);
  return [
    [],
    [bold("Connections"), dim(`  ${first}`)],
    ...rest.map((line) => [dim(" ".repeat(13) + line)]),
    ...(verbose ? detailLines(report, kinds.get("with DCP") ?? [], width) : []),
    ...(verbose ? report.connections.filter(({ producer }) => !producer) : []).map(({ id, client, server, frames }) => [
      dim(`${String(id).padStart(3)}  ${client} -> ${server}, ${counted(frames, "frame")}`),
    ]),
  ];
}
