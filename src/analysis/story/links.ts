// Which lines of the story a finding is about.

import { groupBy } from "../../base/collections.ts";
import type { Finding } from "../finding-log.ts";
import { CAUSE_TO_EFFECT } from "../rules/thresholds.ts";
import type { StoryLine } from "./story.ts";

const topicOf = ({ entry: { fact } }: StoryLine): Finding["topics"][number] =>
  fact.kind === "wait" ? `wait ${fact.of}` : fact.kind;

/**
 * For each finding, the indexes of its lines. Those of the journal entries that it is about always count. Then the first
 * of these that finds any decides: the lines of its topics that hold its frames, and those of its topics on its
 * connections. Failing all that, it gets any that hold its frames, or those going on at its time.
 */
export function linesOfFindings(findings: Finding[], story: StoryLine[]): number[][] {
  const indexBy = <Key>(keysOf: (line: StoryLine) => Key[]) => {
    const pairs = story.flatMap((line, index) => [...new Set(keysOf(line))].map((key) => ({ key, index })));
    const groups = groupBy(pairs, ({ key }) => key);
    return (keys: Key[]): number[] =>
      [...new Set(keys.flatMap((key) => groups.get(key)?.map(({ index }) => index) ?? []))].sort((a, b) => a - b);
  };
  const withFrames = indexBy(({ parts }) => parts.flatMap(({ frames }) => frames));
  const onConnections = indexBy(({ connections }) => connections);
  const withEntries = indexBy(({ parts }) => parts.map(({ original }) => original));
  return findings.map(({ frames, connections, vbuckets, time, topics, entries }) => {
    const where = (indexes: number[], holds: (line: StoryLine) => boolean): number[] =>
      indexes.filter((index) => story[index] && holds(story[index]));
    const touched = new Set(vbuckets);
    const touches = (line: StoryLine): boolean => touched.size === 0 || line.vbuckets.some((each) => touched.has(each));
    const onTopic = (line: StoryLine): boolean => topics.includes(topicOf(line));
    // A finding may name the last frame from an end, however old that is.
    const recent = (line: StoryLine): boolean => line.until >= time - CAUSE_TO_EFFECT;
    const exact = where(withFrames(frames), recent);
    const own = onConnections(connections);
    const begun = where(own, (line) => line.time <= time && touches(line));
    const choices = [
      where(exact, onTopic),
      where(own, (line) => onTopic(line) && recent(line) && (line.vbuckets.length === 0 || touches(line))),
    ];
    const onTopics = choices.find(({ length }) => length > 0) ?? [];
    const known = [...new Set([...withEntries([...entries]), ...onTopics])].sort((a, b) => a - b);
    const going = where(begun, (line) => line.until >= time);
    return [known, exact, going].find(({ length }) => length > 0) ?? begun.slice(-1);
  });
}
