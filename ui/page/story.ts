// What happened, for each consumer and node. Each line has an anchor, to which its findings link.

import { groupBy } from "../../src/base/collections.ts";
import { PAGE_LIMITS } from "../../src/base/limits.ts";
import { isoTime } from "../../src/base/words.ts";
import { faultOfLine, type LinkedLine } from "../models/story.ts";
import { threadTitle } from "../text/story-text.ts";
import { SEVERITY_TONES } from "./drawing.ts";
import { html, leftOut, type Markup, within } from "./markup.ts";
import type { PageFacts } from "./subject.ts";

const BUDGET = { items: PAGE_LIMITS.storyLines, bytes: 200_000 };

/** The lines that the page has room for, each with its anchor. */
export type Anchors = Map<LinkedLine, string>;

export const timeOfDay = (time: number): string => isoTime(time).slice(11, 23);

function item({ discretion }: PageFacts, line: LinkedLine, anchor: string): Markup {
  const fault = faultOfLine(line);
  return html`<li id="${anchor}"${fault && html` class="${SEVERITY_TONES[fault.severity]}"`}><small>${timeOfDay(line.time)}</small>
    <b>${fault && "!"}</b><span>${discretion.clean(line.text)}${fault && html` <small>[${fault.code}]</small>`}</span></li>`;
}

const heading = (line: LinkedLine): Markup => html`<h3>${threadTitle(line)}</h3>`;

/** Where there is no room for all, the lines of faults are kept first. */
export function anchorsOf(subject: PageFacts, story: LinkedLine[]): Anchors {
  const wanted = story.toSorted((a, b) => Number(Boolean(faultOfLine(b))) - Number(Boolean(faultOfLine(a))));
  const { length } = within(BUDGET, wanted, (line) => html`${heading(line)}${item(subject, line, "")}`);
  const kept = new Set(wanted.slice(0, length));
  return new Map(story.filter((line) => kept.has(line)).map((line, index) => [line, `line-${index + 1}`]));
}

export function storySection(subject: PageFacts, anchors: Anchors, total: number) {
  if (total === 0) return null;
  const threads = [...groupBy([...anchors], ([{ thread }]) => thread).values()].map(
    (own) =>
      html`${own[0] && heading(own[0][0])}<ul class="story">${own.map(([line, anchor]) => item(subject, line, anchor))}</ul>`,
  );
  const rest = leftOut(total - anchors.size, "line", "; dcpscope report --verbose lists all");
  return { id: "story", title: "What happened", body: html`${threads}${rest}` };
}
