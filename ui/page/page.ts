// One HTML file to attach to a ticket. It has no script, and its policy forbids loading anything.
import { createHash } from "node:crypto";
import type { Analysis } from "../../src/analysis/analysis.ts";
import { SEVERITIES } from "../../src/analysis/finding-codes.ts";
import { buildReport, type Report } from "../../src/analysis/report.ts";
import type { Verdict } from "../../src/analysis/verdict.ts";
import { counted, duration } from "../../src/base/words.ts";
import { moveOf, type Rebalance, rebalanceOf } from "../models/rebalance.ts";
import { linkedStory } from "../models/story.ts";
import { consumersSection } from "./consumers.ts";
import { TEXTURE_DEFINITIONS, type Tone } from "./drawing.ts";
import { findingsSection } from "./findings.ts";
import { html, leftOut, Markup, within } from "./markup.ts";
import { type ChartedFeed, feedsOf, paceSection } from "./pace.ts";
import { anchorsOf, storySection } from "./story.ts";
import { STYLE } from "./style.ts";
import { clockTime, type PageFacts } from "./subject.ts";
import { rebalanceText, takeoversSection } from "./takeovers.ts";
import { timelinesSection } from "./timelines.ts";

/** How every page begins, by which an earlier one is known. */
export const PAGE_OPENING =
  '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<meta name="generator" content="dcpscope">\n';

const LEAD = { items: 10, bytes: 50_000 };
const FEEDS_IN_LEAD = 3;
const INPUTS_NAMED = 4;
const VERDICTS: Record<Verdict, [words: string, Tone]> = {
  broken: ["Broken", "red"],
  "needs-attention": ["Needs attention", "orange"],
  inconclusive: ["Inconclusive: no fault was seen, but one could have been missed", "purple"],
  healthy: ["Healthy: no errors or warnings", "green"],
};

const hasAlarms = ({ verdict }: Report): boolean => verdict === "broken" || verdict === "needs-attention";

function headline(report: Report): string {
  const { verdict, findings } = report;
  if (verdict === "inconclusive" && findings.some(({ code }) => code === "no-dcp")) return "No DCP traffic";
  const counts = SEVERITIES.flatMap((severity) => {
    const { length } = findings.filter((finding) => finding.severity === severity);
    return length > 0 ? counted(length, severity) : [];
  }).join(", ");
  return VERDICTS[verdict][0] + (counts && (hasAlarms(report) ? `: ${counts}` : ` (${counts})`));
}

/** The doubts and, where no finding has a better claim to the first screen, what else there is to know. */
function lead({ report, discretion }: PageFacts, feeds: ChartedFeed[], rebalance: Rebalance): Markup {
  const doubts = report.doubts.map(({ message, advice }, index) =>
    // With no fault, the summary has told the first doubt.
    index === 0 && !hasAlarms(report)
      ? ["What to do", discretion.clean(advice)]
      : ["Doubt", discretion.clean(`${message} ${advice}`)],
  );
  const limits = feeds.flatMap(({ limit }) => (limit ? [["Pace", limit]] : [])).slice(0, FEEDS_IN_LEAD);
  const moves = rebalance.moves.length > 0 ? [["Takeovers", rebalanceText(rebalance)]] : [];
  const points = [...doubts, ...(hasAlarms(report) ? [] : [...limits, ...moves])];
  const items = within(LEAD, points, ([topic, text]) => html`<li><b>${topic}.</b> ${text}</li>`);
  return html`${items.length > 0 && html`<ul class="lead">${items}</ul>`}${leftOut(points.length - items.length, "remark")}`;
}

/** The analysis must have kept its timelines. */
export function drawPage(analysis: Analysis, given: Pick<PageFacts, "discretion" | "names">): string {
  const situation = analysis.assess();
  const report = buildReport(analysis);
  const view = { start: Math.min(analysis.startTime ?? situation.now, situation.now), end: situation.now };
  const subject: PageFacts = { ...given, situation, report, view };
  const story = linkedStory(situation);
  for (const line of story) given.discretion.read(line);
  const anchors = anchorsOf(subject, story);
  const feeds = feedsOf(subject);
  const rebalance = rebalanceOf([...analysis.model.takeovers].map((takeover) => moveOf(takeover, view.end)));
  const points = lead(subject, feeds, rebalance);
  const alarmed = hasAlarms(report);
  const sections = [
    findingsSection(subject, anchors),
    alarmed && report.doubts.length > 0 ? { id: "doubts", title: "Doubts", body: points } : null,
    storySection(subject, anchors, story.length),
    consumersSection(subject),
    takeoversSection(subject, rebalance),
    timelinesSection(subject),
    paceSection(subject, feeds),
  ].filter((section) => section !== null);
  const { files } = given.names;
  const inputs = files.slice(0, INPUTS_NAMED).join(", ") + (files.length > INPUTS_NAMED ? " and more" : "");
  const facts = [
    inputs,
    analysis.startTime !== null && `${duration(view.end - view.start)} from ${clockTime(view.start)}`,
    `${counted(report.frames, "frame")}, ${counted(report.connections.length, "connection")}, ${counted(report.streams.length, "stream")}`,
  ];
  const policy = `default-src 'none'; style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'; base-uri 'none'; form-action 'none'`;
  return html`${new Markup(PAGE_OPENING)}<meta http-equiv="Content-Security-Policy" content="${new Markup(policy)}">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${headline(report)} · ${inputs}</title>
    <style>${new Markup(STYLE)}</style>
    <body>${TEXTURE_DEFINITIONS}
    <header><h1 class="${VERDICTS[report.verdict][1]}">${headline(report)}</h1>
    <p class="summary">${given.discretion.clean(report.summary)}</p>
    <p><small>${facts.filter(Boolean).join(" · ")}</small></p>
    ${!alarmed && points}
    <nav>${sections.map(({ id, title }) => html`<a href="#${id}">${title}</a> `)}</nav></header>
    <main>${sections.map(({ id, title, body }) => html`<section id="${id}"><h2>${title}</h2>${body}</section>`)}</main>
    <footer><p>Written by dcpscope. This page names addresses, buckets, connections and files. It leaves out documents, credentials,
    folders, fault rules and the nodes' own error texts. To see the rules and the texts, run <code>dcpscope report</code>.</p></footer>
    </body></html>
    `.source;
}
