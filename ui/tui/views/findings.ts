// View 6: what went wrong.
import type { Finding } from "../../../src/analysis/finding-log.ts";
import { reproduceCommand } from "../../../src/analysis/reproduce.ts";
import { grouped, isoTime, ranges } from "../../../src/base/words.ts";
import { placeOf } from "../../models/headline.ts";
import { bold, dim, type Line, SEVERITY_COLOUR, wrap } from "../../text/styled.ts";
import { emptyView, rule } from "../cells.ts";
import type { Overview } from "../overview.ts";
import { Selection } from "../selection.ts";
import { momentText, momentWidth } from "../time-axis.ts";
import type { Size, View, ViewHost } from "../view.ts";

const DETAIL_ROWS = 14;
const LABEL_WIDTH = 15;
const WIDEST_TEXT = 120;

const columns = (overview: Overview, code: string, at: string, count: string): string =>
  `${code.padEnd(27)} ${at.padStart(momentWidth(overview))} ${count.padStart(7)}  `;

function listRow({ severity, code, causedBy, time, count, vbuckets }: Finding, overview: Overview): Line {
  return [
    bold(severity.padEnd(9), SEVERITY_COLOUR[severity]),
    columns(overview, causedBy === null ? code : `so: ${code}`, momentText(overview, time), grouped(count)),
    ranges(vbuckets),
  ];
}

/** What happened, why, what to do and how to reproduce it. A part with nothing to say is left out. */
function account(finding: Finding, { overview, session, allFindings }: ViewHost, width: number): Line[] {
  const { key, message, advice, frames, connections, causedBy, time } = finding;
  const cause = allFindings.find((other) => other.key === causedBy);
  const effects = new Set(allFindings.filter((other) => other.causedBy === key).map(({ code }) => code));
  const where = [
    placeOf(finding, overview.connections),
    connections.length > 0 && `connections ${ranges(connections)}`,
    frames.length > 0 && `frames ${frames.join(", ")}`,
    `first at ${isoTime(time)}`,
  ];
  const parts: [string, string | null | undefined][] = [
    ["What happened", message],
    ["Why", cause && `It follows from ${cause.code}: ${cause.message}`],
    ["It led to", [...effects].join(", ")],
    ["What to do", advice],
    ["Reproduce", reproduceCommand(finding, session.analysis.model)],
    ["Where", where.filter(Boolean).join("; ")],
  ];
  return parts.flatMap(([label, text]) =>
    (text ? wrap(text, Math.min(width - LABEL_WIDTH - 1, WIDEST_TEXT)) : []).map((line, row) => [
      bold(` ${row === 0 ? label : ""}`.padEnd(LABEL_WIDTH)),
      line,
    ]),
  );
}

export class FindingsView implements View {
  readonly title = "Findings";
  readonly hint = "Enter frame  s story  t timeline  o consumer";
  private readonly selection = new Selection();
  /** How far the words of one finding have been scrolled. */
  private scroll = { key: "", top: 0 };

  constructor(private readonly host: ViewHost) {}

  show(finding: Finding): void {
    this.selection.centreOn(Math.max(0, this.host.overview.findings.indexOf(finding)));
  }

  render(size: Size): Line[] {
    const { host, selection } = this;
    const { findings, doubts } = host.overview;
    const { width } = size;
    if (findings.length === 0)
      return emptyView(
        host,
        size,
        doubts[0]
          ? `No findings, but the verdict is inconclusive. ${doubts[0].message}`
          : "No findings: this traffic looks healthy.",
        doubts[0]?.advice ?? "Press 1 for the streams, or 5 for throughput.",
      );
    const listHeight = Math.max(3, size.height - 1 - DETAIL_ROWS);
    const rows = selection.rows(findings, { width, height: listHeight }, (finding) => listRow(finding, host.overview));
    const finding = findings[selection.index];
    if (!finding) return [];
    const { key, severity, code } = finding;
    const words = account(finding, host, width);
    const hidden = Math.max(0, words.length - (size.height - rows.length - 2));
    const top = this.scroll.key === key ? Math.max(0, Math.min(this.scroll.top, hidden)) : 0;
    this.scroll = { key, top };
    return [
      [dim(` ${"severity".padEnd(9)}${columns(host.overview, "code", "first at", "count")}vBuckets`)],
      ...rows,
      rule([bold(code, SEVERITY_COLOUR[severity]), dim(hidden > 0 ? "  ←→ scroll" : "")], width),
      ...words.slice(top),
    ];
  }

  key(name: string): boolean {
    const { host } = this;
    const finding = host.overview.findings[this.selection.index];
    if (name === "left" || name === "right") {
      this.scroll.top += name === "left" ? -1 : 1;
      return true;
    }
    if (!finding || !["enter", "s", "t"].includes(name)) return this.selection.key(name);
    if (name === "s") host.showLines(finding);
    else if (name === "enter" && finding.frames[0]) host.showFrame(finding.frames[0]);
    else host.showMoment(finding.time, finding.vbuckets[0]);
    return true;
  }

  click(_x: number, y: number): boolean {
    return this.selection.click(y - 1);
  }
}
