// The one word for a whole session.

import type { Doubt } from "./evidence/doubts.ts";
import type { Finding } from "./finding-log.ts";

export const VERDICTS = ["broken", "needs-attention", "inconclusive", "healthy"] as const;
export type Verdict = (typeof VERDICTS)[number];

export function verdictOf(findings: Pick<Finding, "severity">[], doubts: Doubt[]): Verdict {
  if (findings.some(({ severity }) => severity === "error")) return "broken";
  if (findings.some(({ severity }) => severity === "warning")) return "needs-attention";
  return doubts.length > 0 ? "inconclusive" : "healthy";
}

/** For a view of the present: a wait that has been settled stays listed, but no longer calls for action. */
export const withSettledCleared = (findings: Finding[]): Finding[] =>
  findings.map((finding) => (finding.outcome === "settled" ? { ...finding, severity: "note" } : finding));
