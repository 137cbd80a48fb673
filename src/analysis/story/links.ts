// Which lines of the story a finding is about.

import { groupBy } from "../../base/collections.ts";
import type { Finding } from "../finding-log.ts";
import { CAUSE_TO_EFFECT } from "../rules/thresholds.ts";
import type { StoryLine } from "./story.ts";

/** For each finding, the indexes of the lines that hold its frames, or else of those that were going on at its time. */
export function linesOfFindings(findings: Finding[], story: StoryLine[]): number[][] {
  const indexBy = (keysOf: (line: StoryLine) => number[]) => {
    const pairs = story.flatMap((line, index) => [...new Set(keysOf(line))].map((key) => ({ key, index })));
    const groups = groupBy(pairs, ({ key }) => key);
    return (keys: number[]): number[] =>
      [...new Set(keys.flatMap((key) => groups.get(key)?.map(({ index }) => index) ?? []))].sort((a, b) => a - b);
  };
  const withFrames = indexBy(({ parts }) => parts.flatMap(({ frames }) => frames));
  const onConnections = indexBy(({ connections }) => connections);
  return findings.map(({ frames, connections, vbuckets, time }) => {
    // A finding may name the last frame from an end, however old that is.
    const exact = withFrames(frames).filter((index) => (story[index]?.until ?? 0) >= time - CAUSE_TO_EFFECT);
    if (exact.length > 0) return exact;
    const touched = new Set(vbuckets);
    const begun = onConnections(connections).filter((index) => {
      const line = story[index];
      return line && line.time <= time && (touched.size === 0 || line.vbuckets.some((vbucket) => touched.has(vbucket)));
    });
    const goingOn = begun.filter((index) => (story[index]?.until ?? 0) >= time);
    return goingOn.length > 0 ? goingOn : begun.slice(-1);
  });
}
