// The findings in reading order, each consequence set in under its cause. Their `details` are never shown.

import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Model } from "../../src/analysis/model/model.ts";
import { reproduceCommand } from "../../src/analysis/reproduce.ts";
import { PAGE_LIMITS } from "../../src/base/limits.ts";
import { SEVERITY_TONES } from "./drawing.ts";
import { type Content, html, leftOut, type Markup, type Section, within } from "./markup.ts";
import { type Anchors, timeOfDay } from "./story.ts";
import { clockTime, type PageFacts, sinceStart } from "./subject.ts";

const BUDGET = { items: PAGE_LIMITS.findings, bytes: 350_000 };
const LINES_LINKED = 6;

const entry = (name: string, content: Content): Content => content && html`<dt>${name}</dt><dd>${content}</dd>`;

function command({ situation: { model }, names }: PageFacts, finding: Finding): string | null {
  const elsewhere: Model = Object.create(model, { options: { value: { ...model.options, ...names } } });
  return model.options.files?.length ? reproduceCommand(finding, elsewhere) : null;
}

function links(finding: Finding, anchors: Anchors): Content {
  const lines = [...anchors].filter(([{ findings }]) => findings.includes(finding));
  // Neighbours of one moment need one link.
  const own = lines.filter(([{ time, thread }], index) => {
    const [before] = lines[index - 1] ?? [];
    return before?.time !== time || before.thread !== thread;
  });
  const linked = own
    .slice(0, LINES_LINKED)
    .map(([{ time }, anchor], index) => html`${index > 0 && ", "}<a href="#${anchor}">${timeOfDay(time)}</a>`);
  return own.length > 0 && [linked, own.length > linked.length && ` and ${own.length - linked.length} more`];
}

function article(subject: PageFacts, finding: Finding, anchors: Anchors): Markup {
  const { severity, code, message, advice, causedBy, time, frames, outcome } = finding;
  const { discretion, situation } = subject;
  const number = (key: string): number => situation.findings.findIndex((each) => each.key === key) + 1;
  const cause = situation.findings.find(({ key }) => key === causedBy);
  // One command brings back a cause and what follows from it.
  const own = command(subject, finding);
  const reproduce = cause && own === command(subject, cause) ? null : own;
  const facts = [
    `${clockTime(time)} (${sinceStart(subject, time)})`,
    frames.length > 0 && `${frames.length === 1 ? "frame" : "frames"} ${frames.join(", ")}`,
    outcome === "open" && "still true when the input ends",
    causedBy !== null && `follows from finding ${number(causedBy)}`,
  ];
  return html`<article class="${SEVERITY_TONES[severity]}${causedBy !== null && " follows"}">
    <h3>${number(finding.key)}. ${severity} ${code} <small>${facts.filter(Boolean).join(" · ")}</small></h3>
    <p>${discretion.clean(message)}</p>
    <dl>${entry("In the story", links(finding, anchors))}${entry("What to do", advice && discretion.clean(advice))}${entry("Reproduce", reproduce && html`<code>${reproduce}</code>`)}</dl>
    </article>`;
}

export function findingsSection(subject: PageFacts, anchors: Anchors): Section | null {
  const { findings } = subject.situation;
  if (findings.length === 0) return null;
  const articles = within(BUDGET, findings, (finding) => article(subject, finding, anchors));
  const rest = leftOut(findings.length - articles.length, "finding", "; dcpscope report --verbose lists all");
  return { id: "findings", title: "Findings", body: html`${articles}${rest}` };
}
