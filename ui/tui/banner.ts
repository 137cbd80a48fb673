// The lines above every view: the summary, and then one of the faults and its place.
import type { Finding } from "../../src/analysis/finding-log.ts";
import { capitalised, ranges } from "../../src/base/words.ts";
import { calmOf, faultsOf, placeOf } from "../models/headline.ts";
import { bold, type Colour, dim, type Line, SEVERITY_COLOUR, tinted, VERDICT_COLOUR, wrap } from "../text/styled.ts";
import { lineWidth } from "./cells.ts";
import { spread } from "./chrome.ts";
import type { Overview } from "./overview.ts";
import { momentText } from "./time-axis.ts";
import type { Size } from "./view.ts";

const RANGES_NAMED = 4;

/** At most `height` lines, the last of which shows that there was more. */
function clipped(text: string, { width, height }: Size): string[] {
  const lines = wrap(text, width - 1);
  return lines
    .slice(0, Math.max(0, height))
    .map((line, row) => (row === height - 1 && lines[height] ? `${line}…` : line));
}

function calmLines(overview: Overview, size: Size): Line[] {
  const { verdict, situation } = overview;
  const { kind, advice } = calmOf(overview);
  const title = `${capitalised(verdict)}:`;
  const lead = [dim(kind === "well" ? "" : "  f shows it")];
  return clipped(`${title} ${situation.summary} ${advice}`.trim(), size).map((words, row, all) => {
    const line = row === 0 ? [bold(title, VERDICT_COLOUR[verdict]), words.slice(title.length)] : [words];
    return row === all.length - 1 && lineWidth([...line, ...lead]) <= size.width
      ? spread(line, lead, size.width)
      : line;
  });
}

export class Banner {
  private key: string | null = null;
  private known = new Set<string>();

  /** The fault that it speaks of: the gravest, unless another was chosen or has just appeared. */
  fault({ findings }: Overview): Finding | undefined {
    const faults = faultsOf(findings);
    return faults.find(({ key }) => key === this.key) ?? faults[0];
  }

  /** Turns to a fault that was not there before. What merely follows from another is no news. */
  noticeNew({ findings }: Overview): void {
    const faults = faultsOf(findings);
    this.key = faults.find(({ key, causedBy }) => !this.known.has(key) && causedBy === null)?.key ?? this.key;
    this.known = new Set(faults.map(({ key }) => key));
  }

  next(overview: Overview): void {
    const faults = faultsOf(overview.findings);
    const current = this.fault(overview);
    this.key = (current && faults[(faults.indexOf(current) + 1) % faults.length]?.key) ?? null;
  }

  /** `loading` holds back any word of health, which the rest of the file may undo. */
  lines(overview: Overview, { width, height }: Size, loading: boolean): Line[] {
    const fault = this.fault(overview);
    const size = { width: width - 3, height };
    const barred = (lines: Line[], colour: Colour): Line[] => lines.map((line) => [tinted("┃ ", colour), ...line]);
    if (fault) return barred(this.faultLines(fault, overview, size), SEVERITY_COLOUR[fault.severity]);
    if (loading) return barred([[dim("No fault so far; still reading.")]], "dim");
    return overview.frames === 0 && !overview.finished ? [] : barred(calmLines(overview, size), "dim");
  }

  private faultLines(fault: Finding, overview: Overview, { width, height }: Size): Line[] {
    const { severity, code, time, vbuckets, message } = fault;
    const faults = faultsOf(overview.findings);
    const what: Line = [
      bold(`${severity} ${code}`, SEVERITY_COLOUR[severity]),
      ` at ${momentText(overview, time)}`,
      vbuckets.length > 0 ? `, vb ${ranges(vbuckets, RANGES_NAMED)}` : "",
    ];
    const lead = [dim(faults.length > 1 ? `  f: ${faults.indexOf(fault) + 1} of ${faults.length}` : "  f shows it")];
    const place = placeOf(fault, overview.connections);
    const joined = place ? [...what, `, ${place}`] : what;
    const head =
      !place || lineWidth([...joined, ...lead]) <= width
        ? [spread(joined, lead, width)]
        : [spread(what, lead, width), [place]];
    const summary = (rows: number): Line[] =>
      clipped(overview.situation.summary, { width, height: rows }).map((words) => [bold(words)]);
    // The summary tells of the gravest fault, so that one needs no message.
    if (fault === faults[0] && height === 1) return [spread([bold(overview.situation.summary)], lead, width)];
    if (fault === faults[0]) return [...summary(height - 1), ...head].slice(0, height);
    const told = [...summary(Math.min(1, height - 1)), ...head].slice(0, height);
    return [...told, ...clipped(message, { width, height: height - told.length }).map((line) => [line])];
  }
}
