// The printed story: a heading for each consumer and node, and under it what happened.
import type { Report } from "../../src/analysis/report.ts";
import { groupBy } from "../../src/base/collections.ts";
import { clockText, more, type ReportStyle } from "./report-style.ts";
import { bold, dim, type Line, SEVERITY_COLOUR, tinted, wrap } from "./styled.ts";

type StoryLine = Report["story"][number];

const MOST_LINES = 60;

export function threadTitle({ consumer, client, node }: Pick<StoryLine, "consumer" | "client" | "node">): string {
  if (node === null) return "The cluster and its other clients";
  if (client === null) return `The node ${node}`;
  return `${consumer === null || consumer === client ? (consumer ?? `A client on ${client}`) : `${consumer}, on ${client}`}, with node ${node}`;
}

export function storyLines({ story, findings, start }: Report, { width, verbose }: ReportStyle): Line[] {
  if (story.length === 0) return [];
  const faults = findings.filter(({ severity }) => severity !== "note");
  const severities = new Map(
    faults.toReversed().flatMap(({ story: own, severity }) => own.map((index) => [story[index], severity] as const)),
  );
  const troubled = (lines: StoryLine[]): number => Number(lines.some((line) => severities.has(line)));
  const threads = [...groupBy(story, ({ thread }) => thread)]
    .sort(([a, first], [b, second]) => troubled(second) - troubled(first) || a - b)
    .map(([, lines]) => lines);
  const shown = new Set(verbose ? story : threads.flat().slice(0, MOST_LINES));
  const paragraph = (line: StoryLine): Line[] => {
    const clock = clockText(line.time, start);
    const severity = severities.get(line);
    const flag = severity ? tinted("!", SEVERITY_COLOUR[severity]) : " ";
    return wrap(line.text, width - clock.length - 6).map((text, row) =>
      row === 0 ? ["  ", flag, " ", dim(clock), `  ${text}`] : [`${" ".repeat(clock.length + 6)}${text}`],
    );
  };
  return [
    [],
    [bold("What happened")],
    ...threads.flatMap((lines) => {
      const own = lines.filter((line) => shown.has(line));
      const title = own[0] ? wrap(threadTitle(own[0]), width - 2) : [];
      return [...title.map((text): Line => ["  ", bold(text)]), ...own.flatMap(paragraph)];
    }),
    ...more(story.length - shown.size, "line"),
  ];
}
