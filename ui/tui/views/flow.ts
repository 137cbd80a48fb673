// View 5: a connection's throughput, its outstanding bytes against the window, and what it negotiated.
import { bitNames, OPEN_FLAG_NAMES } from "../../../dissectors/codes.ts";
import type { Connection } from "../../../src/analysis/model/connection.ts";
import { byteSize, duration } from "../../../src/base/words.ts";
import { bold, dim, type Line, tinted, wrap } from "../../text/styled.ts";
import { emptyView, padRows, paragraph, rule, sideBySide } from "../cells.ts";
import { paceStrip } from "../pace-strip.ts";
import { Selection } from "../selection.ts";
import { momentText } from "../time-axis.ts";
import type { Chart, Size, View, ViewHost } from "../view.ts";

const UNITS = ["B", "KiB", "MiB", "GiB"];
/** A window this many times the peak would flatten the curve, so it is left off the chart. */
const WINDOW_IN_REACH = 8;
const LABEL_WIDTH = 10;

const columns = (id: string, sent: string, owed: string, window: string): string =>
  `${id.padStart(4)} ${sent.padStart(10)} ${owed.padStart(11)} ${window.padStart(10)}  `;

function listRow(connection: Connection): Line {
  const { id, flow, name, open, peer, producer } = connection;
  const leg = peer ? `${producer === "client" ? "consumer" : "producer"} leg of ` : "";
  const outstanding = connection.outstandingBytes;
  const owed = flow.full ? "FULL" : outstanding === null ? "-" : byteSize(Math.max(0, outstanding));
  return [
    tinted(
      columns(
        `${id}`,
        connection.shows.data ? byteSize(flow.charged) : "unknown",
        owed,
        flow.window ? byteSize(flow.window) : connection.shows.data ? "none" : "unknown",
      ),
      flow.full ? "red" : undefined,
    ),
    dim(leg),
    name !== null ? connection.label : `${open.client} → ${open.server}`,
  ];
}

function settings(connection: Connection, width: number): Line[] {
  const { open, producer, handshake, noops, prepares } = connection;
  const timing = [
    noops.roundTrips.count > 0 &&
      `noop round trip ${duration(noops.roundTrips.mean)}, at most ${duration(noops.roundTrips.greatest)}`,
    prepares.commitLatency.count > 0 && `prepare to commit ${duration(prepares.commitLatency.mean)}`,
  ];
  const entries: [string, string][] = [
    [
      "ends",
      `${open.client} → ${open.server}, ${producer ? `the ${producer} produces` : connection.tlsProblem ? "encrypted" : "no DCP"}`,
    ],
    ["name", connection.label.includes(connection.name ?? "") ? "" : (connection.name ?? "")],
    [
      "open",
      handshake.openFlags === null ? "" : bitNames(OPEN_FLAG_NAMES, handshake.openFlags).join(" ") || "no flags",
    ],
    ["features", handshake.features?.join(" ") ?? ""],
    ["controls", [...handshake.controls].map(([key, value]) => (value === "true" ? key : `${key}=${value}`)).join(" ")],
    ["timing", timing.filter(Boolean).join("; ")],
  ];
  return entries
    .filter(([, text]) => text)
    .flatMap(([label, text]) =>
      wrap(text, width - LABEL_WIDTH - 1).map((line, index) => [
        dim(` ${index === 0 ? label : ""}`.padEnd(LABEL_WIDTH)),
        line,
      ]),
    );
}

export class FlowView implements View {
  readonly title = "Flow";
  readonly hint = "↑↓ connection";
  private readonly selection = new Selection();

  constructor(private readonly host: ViewHost) {}

  private get connections(): Connection[] {
    return this.host.overview.connections.toSorted((a, b) => Number(a.producer === null) - Number(b.producer === null));
  }

  show(connection: Connection): void {
    this.selection.centreOn(Math.max(0, this.connections.indexOf(connection)));
  }

  render(size: Size): Line[] {
    const { host, selection } = this;
    const { width, height } = size;
    const { connections } = this;
    if (connections.length === 0)
      return emptyView(host, size, "No connections.", "Press 6 to see what the input holds.");
    const listHeight = Math.min(connections.length, Math.floor(height / 6));
    const rows = selection.rows(connections, { width, height: listHeight }, listRow);
    const connection = connections[selection.index];
    if (!connection) return [];
    const pace = paceStrip(host.overview.situation, connection, width);
    const negotiated = [rule([bold("negotiated")], width), ...settings(connection, width)];
    const chartsHeight = Math.max(9, height - 1 - listHeight - pace.length - negotiated.length);
    const stacked = chartsHeight >= 24;
    const each = stacked
      ? { width, height: Math.floor(chartsHeight / 2) }
      : { width: Math.floor(width / 2), height: chartsHeight };
    const [throughput, outstanding] = this.charts(connection, each);
    const charts = stacked
      ? [...padRows(throughput, each.height), ...outstanding]
      : sideBySide(throughput, each.width, outstanding, chartsHeight, []);
    const position = connections.length > listHeight ? ` (${selection.index + 1} of ${connections.length})` : "";
    return [
      [dim(` ${columns("conn", "sent", "outstanding", "window")}name${position}`)],
      ...rows,
      ...pace,
      ...padRows(charts, chartsHeight),
      ...negotiated,
    ];
  }

  private charts(connection: Connection, size: Size): [Line[], Line[]] {
    const { host } = this;
    const { series, flow } = connection;
    if (!series)
      return [
        paragraph(
          connection.shows.data
            ? "No frames yet."
            : `Unknown: a ${connection.seenIn.name} holds no items or Buffer Acks.`,
          size.width,
        ),
        [],
      ];
    const end = Math.min(connection.until(host.overview.now), host.overview.now);
    const points = Math.max(2, size.width - 6);
    const { rates, outstanding } = series.resample(end, points);
    const span = end - series.start;
    const decimals = span < 1e6 ? 3 : span < 60e6 ? 1 : 0;
    const labels = rates.map((_, index) => momentText(host.overview, series.start + (span * index) / points, decimals));
    const draw = (title: (unit: string) => Line, lines: Chart["series"]): Line[] => {
      const peak = Math.max(1, ...lines.flatMap(({ values }) => values));
      const power = Math.max(0, Math.min(UNITS.length - 1, Math.floor(Math.log2(peak / 4) / 10)));
      const scaled = lines.map((line) => ({ ...line, values: line.values.map((value) => value / 1024 ** power) }));
      return [
        rule(title(UNITS[power] ?? ""), size.width),
        ...host.drawChart({ width: size.width, height: size.height - 1, labels, series: scaled }),
      ];
    };
    const throughput = draw(
      (unit) => [bold("throughput", "green"), ` ${unit}/s`],
      [{ values: rates, colour: "green" }],
    );
    const { window } = flow;
    if (!window || connection.outstandingBytes === null) {
      const why = connection.wholeSession
        ? "This connection has no flow-control window."
        : "Not known: part of this connection was not seen.";
      return [throughput, [rule([bold("outstanding", "blue")], size.width), [], ...paragraph(why, size.width, dim)]];
    }
    const inReach = window <= WINDOW_IN_REACH * Math.max(...outstanding);
    const limit: Chart["series"] = inReach ? [{ values: rates.map(() => window), colour: "red" }] : [];
    const title = (unit: string): Line => [
      bold("outstanding", "blue"),
      ` ${unit}, `,
      tinted(inReach ? "top line: window" : "far below the window", inReach ? "red" : "dim"),
    ];
    return [throughput, draw(title, [...limit, { values: outstanding, colour: "blue" }])];
  }

  key(name: string): boolean {
    return this.selection.key(name);
  }

  click(_x: number, y: number): boolean {
    this.selection.click(y - 1);
    return false;
  }
}
