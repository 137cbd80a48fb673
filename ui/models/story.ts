// The story as the screens and the page show it: a part for each consumer and node, with the findings of each line.
import type { Assessment } from "../../src/analysis/analysis.ts";
import type { Finding } from "../../src/analysis/finding-log.ts";
import { linesOfFindings } from "../../src/analysis/story/links.ts";
import { type StoryLine, storyOf } from "../../src/analysis/story/story.ts";
import { groupBy } from "../../src/base/collections.ts";
import { faultsOf } from "./headline.ts";

export interface LinkedLine extends StoryLine {
  /** Those that point at it, in their reading order. */
  findings: Finding[];
}

/** The gravest error or warning that points at a line. */
export const faultOfLine = ({ findings }: LinkedLine): Finding | undefined =>
  findings.find(({ severity }) => severity === "error") ?? faultsOf(findings)[0];

/** Thread by thread, those with a fault first. */
export function linkedStory(assessment: Assessment, unfolded = false): LinkedLine[] {
  const { findings } = assessment;
  const lines = storyOf(assessment, { unfolded }).map((line): LinkedLine => ({ ...line, findings: [] }));
  const links = linesOfFindings(findings, lines);
  for (const [at, finding] of findings.entries())
    for (const index of links[at] ?? []) lines[index]?.findings.push(finding);
  return [...groupBy(lines, ({ thread }) => thread)]
    .map(([thread, own]) => ({ thread, own, troubled: Number(own.some(faultOfLine)) }))
    .sort((a, b) => b.troubled - a.troubled || a.thread - b.thread)
    .flatMap(({ own }) => own);
}
