// Prints each finding as it appears, for a session without the UI.
import type { Finding } from "../../src/analysis/finding-log.ts";
import { isoTime } from "../../src/text/words.ts";
import { findingLines } from "../text/report-text.ts";
import { dim, paint } from "../text/styled.ts";
import type { ReportFlags } from "./options.ts";
import { say, width, writeLines } from "./output.ts";

const POLL_MS = 250;
/** Looking takes at most about one part in this many of the time, leaving the rest to the traffic. */
const REST_PER_POLL = 40;

/** Returns a function that stops it. */
export function printFindingsAsTheyCome(findings: () => Finding[], { json }: ReportFlags): () => void {
  const printed = new Set<string>();
  const poll = (): void => {
    const started = performance.now();
    for (const finding of findings()) {
      const key = `${finding.key}/${finding.severity}`;
      if (printed.has(key)) continue;
      printed.add(key);
      const [heading = [], ...rest] = findingLines(finding, width());
      const lines = [[dim(`${isoTime(finding.time)} `), ...heading], ...rest];
      // With --json, standard output holds the final report and nothing else.
      if (json) for (const line of lines) say(paint(line, "plain"));
      // A failed write comes up again with the final report; it must not stop the traffic now.
      else writeLines(lines).catch(() => {});
    }
    timer = setTimeout(poll, Math.max(POLL_MS, REST_PER_POLL * (performance.now() - started)));
  };
  let timer = setTimeout(poll, POLL_MS);
  return () => clearTimeout(timer);
}
