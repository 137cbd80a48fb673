// View 6: what went wrong.
import type { Finding } from "../../../src/analysis/finding-log.ts";
import { reproduceCommand } from "../../../src/analysis/reproduce.ts";
import { grouped, ranges } from "../../../src/text/words.ts";
import { bold, dim, type Line, SEVERITY_COLOUR } from "../../text/styled.ts";
import { emptyView, paragraph, rule } from "../cells.ts";
import { Selection } from "../selection.ts";
import type { Host, Size, View } from "../view.ts";

const DETAIL_ROWS = 14;

const columns = (code: string, at: string, count: string): string =>
  `${code.padEnd(27)} ${at.padStart(9)} ${count.padStart(7)}  `;

function listRow({ severity, code, causedBy, time, count, vbuckets }: Finding, start: number): Line {
  return [
    bold(severity.padEnd(9), SEVERITY_COLOUR[severity]),
    columns(
      causedBy === null ? code : `so: ${code}`,
      `${(Math.max(0, time - start) / 1e6).toFixed(3)}s`,
      grouped(count),
    ),
    ranges(vbuckets),
  ];
}

export class FindingsView implements View {
  readonly title = "Findings";
  readonly hint = "Enter frame  t timeline";
  private readonly selection = new Selection();

  constructor(private readonly host: Host) {}

  render(size: Size): Line[] {
    const { host, selection } = this;
    const { findings, start, doubts } = host.overview;
    const { width } = size;
    if (findings.length === 0)
      return emptyView(
        host,
        size,
        doubts[0]
          ? `No findings, but that is inconclusive. ${doubts[0].message}`
          : "No findings: this traffic looks healthy.",
        doubts[0]?.advice ?? "Press 1 for the streams, or 5 for throughput.",
      );
    const rows = selection.rows(findings, { width, height: size.height - 1 - DETAIL_ROWS }, (finding) =>
      listRow(finding, start),
    );
    const finding = findings[selection.index];
    if (!finding) return [];
    const { severity, code, message, advice, frames, connections } = finding;
    const reproduce = reproduceCommand(finding, host.session.analysis.model);
    const where = [
      frames.length > 0 && `frames ${frames.join(", ")}`,
      connections.length > 0 && `connections ${ranges(connections)}`,
    ]
      .filter(Boolean)
      .join("; ");
    return [
      [dim(` ${"severity".padEnd(9)}${columns("code", "first at", "count")}vBuckets`)],
      ...rows,
      [],
      rule([bold(code, SEVERITY_COLOUR[severity])], width),
      ...paragraph(message, Math.min(width, 120)),
      ...(advice ? paragraph(`What to do: ${advice}`, Math.min(width, 120)) : []),
      ...(reproduce ? paragraph(`Reproduce: ${reproduce}`, width) : []),
      [],
      ...paragraph(where, width, dim),
    ];
  }

  key(name: string): boolean {
    const { host } = this;
    const finding = host.overview.findings[this.selection.index];
    if (!finding || (name !== "enter" && name !== "t")) return this.selection.key(name);
    if (name === "enter" && finding.frames[0]) host.showFrame(finding.frames[0]);
    else host.showMoment(finding.time, finding.vbuckets[0]);
    return true;
  }

  click(_x: number, y: number): boolean {
    return this.selection.click(y - 1);
  }
}
