// Prints each finding as it appears, and each wait as it clears, for a session without the UI.
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Clock } from "../../src/base/clock.ts";
import { isoTime } from "../../src/base/words.ts";
import { findingLines } from "../text/report-text.ts";
import { bold, dim, type Line, paint } from "../text/styled.ts";
import type { ReportFlags } from "./options.ts";
import { say, width, writeNews } from "./output.ts";

const POLL_MS = 250;
/** Looking takes at most about one part in this many of the time, leaving the rest to the traffic. */
const REST_PER_POLL = 40;

/** Returns a function that stops it. */
export function printFindingsAsTheyCome(findings: () => Finding[], clock: Clock, { json }: ReportFlags): () => void {
  /** Each as it last stood. */
  const printed = new Map<string, Finding>();
  const print = (lines: Line[]): void => {
    // With --json, standard output holds the final report and nothing else.
    if (json) for (const line of lines) say(paint(line, "plain"));
    else writeNews(lines);
  };
  const printCleared = ({ code }: Finding): void =>
    print([[dim(`${isoTime(clock())} `), bold(`cleared ${code}`, "green")]]);
  const poll = (): void => {
    const started = performance.now();
    const current = new Map(findings().map((finding) => [finding.key, finding]));
    for (const [key, earlier] of printed) {
      const finding = current.get(key);
      if (earlier.outcome !== "open" || (finding && finding.outcome !== "settled")) continue;
      printCleared(earlier);
      if (finding) printed.set(key, finding);
      else printed.delete(key);
    }
    for (const [key, finding] of current) {
      const news = printed.get(key)?.severity !== finding.severity;
      printed.set(key, finding);
      if (!news) continue;
      const [heading = [], ...rest] = findingLines(finding, width());
      print([[dim(`${isoTime(finding.time)} `), ...heading], ...rest]);
    }
    timer = setTimeout(poll, Math.max(POLL_MS, REST_PER_POLL * (performance.now() - started)));
  };
  let timer = setTimeout(poll, POLL_MS);
  return () => clearTimeout(timer);
}
