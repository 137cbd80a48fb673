// A table of the consumers, those with findings first: their vBuckets, their pace and their lag.

import { HEALTH_STATES, type HealthState } from "../../src/analysis/evidence/health.ts";
import type { Report } from "../../src/analysis/report.ts";
import { sum } from "../../src/base/collections.ts";
import { PAGE_LIMITS } from "../../src/base/limits.ts";
import { counted, duration, ranges } from "../../src/base/words.ts";
import { ledgerEntries } from "../text/ledger-text.ts";
import { isCutOff, shownState } from "../text/shown-state.ts";
import type { Tone } from "./drawing.ts";
import { type Content, html, leftOut, type Markup, type Section, within } from "./markup.ts";
import type { PageFacts } from "./subject.ts";

const BUDGET = { items: PAGE_LIMITS.consumers, bytes: 150_000 };
const NAMED = 4;
const STATE_TONES: Partial<Record<HealthState, Tone>> = {
  refused: "red",
  stalled: "red",
  ended: "red",
  moving: "orange",
  backfilling: "blue",
  streaming: "green",
};

type Consumer = Report["consumers"][number];
type Connection = Report["connections"][number];

export const stateWord = (state: HealthState): Markup => html`<b class="${STATE_TONES[state] ?? "grey"}">${state}</b>`;

const lines = (contents: Content[]): Content => contents.filter(Boolean).map((each) => html`<div>${each}</div>`);

const greatest = (values: number[]): number => values.reduce((most, each) => Math.max(most, each), 0);

function some(texts: string[]): string[] {
  const distinct = [...new Set(texts)];
  return distinct.length > NAMED ? [...distinct.slice(0, NAMED), `and ${distinct.length - NAMED} more`] : distinct;
}

function consumerRow(
  { situation, report }: PageFacts,
  { label, bucket, vbuckets, ledger }: Consumer,
  own: Connection[],
): Markup {
  const states = HEALTH_STATES.map((state) => {
    const having = vbuckets.filter((health) => shownState(report, health) === state).map(({ vbucket }) => vbucket);
    return having.length > 0 && html`${stateWord(state)} ${ranges(having, 8)}`;
  });
  const entries = ledgerEntries(ledger).map(
    ({ brief, colour, where }) => html`<b class="${colour}">${brief}</b> <small>${where}</small>`,
  );
  // The legs of a replication share one pace.
  const feeds = own.filter(({ producer, other_leg: otherLeg }) => producer !== "client" || otherLeg === null);
  const paces = feeds.flatMap(({ pace }) => pace ?? []);
  const holders = [...new Set(paces.flatMap((pace) => pace.limited_by ?? []))];
  const agesMislead = holders.length === 0 && isCutOff(report, vbuckets);
  const ages = agesMislead ? [] : paces.flatMap((pace) => pace.change_age_ms?.max ?? []);
  const lags = vbuckets.flatMap(({ lag }) => (lag === null ? [] : BigInt(lag)));
  const pace = [
    holders.length > 0 && html`<b class="orange">set by the ${holders.join(" and the ")}</b>`,
    paces.length === 0 && "unknown",
    paces.length > 0 &&
      `${paces.length > 1 ? "up to " : ""}${counted(Math.round(greatest(paces.map((each) => each.items_per_second))), "item")}/s${paces.length > 1 ? " per connection" : ""}`,
  ];
  const lag = [
    lags.length > 0 &&
      `${lags.reduce((total, each) => total + each)} seqnos${lags.length < vbuckets.length ? ", where known" : ""}`,
    ages.length > 0 && html`changes up to <span class="whole">${duration(1000 * greatest(ages))}</span> old`,
    lags.length + ages.length === 0 && "unknown",
  ];
  const nodes = some(feeds.map(({ id, server }) => situation.model.connections.get(id)?.node ?? server));
  const facts = [bucket && `bucket ${bucket}`, counted(own.length, "connection"), nodes.join(", ")].filter(Boolean);
  const wholeNames = some(own.flatMap((each) => (each.name === label ? [] : (each.name ?? []))));
  return html`<tr><td><b>${label ?? `connection ${own[0]?.id ?? "?"}`}</b><small>${lines([facts.join(" · "), ...wholeNames])}</small></td>
    <td data-name="vBuckets">${vbuckets.length > 0 ? lines([...states, ...entries]) : "none"}</td>
    <td data-name="Pace">${lines(pace)}</td><td data-name="Lag">${lines(lag)}</td></tr>`;
}

export function consumersSection(subject: PageFacts): Section | null {
  const { consumers, connections, findings } = subject.report;
  if (connections.length === 0) return null;
  const byId = new Map(connections.map((connection) => [connection.id, connection]));
  const troubled = new Set(findings.flatMap((finding) => (finding.severity === "note" ? [] : finding.connections)));
  const interest = ({ connections: ids }: Consumer): number =>
    2 * Number(ids.some((id) => troubled.has(id))) + Number(ids.some((id) => byId.get(id)?.pace?.limited_by));
  const rows = within(
    BUDGET,
    consumers.toSorted((a, b) => interest(b) - interest(a)),
    (consumer) =>
      consumerRow(
        subject,
        consumer,
        consumer.connections.flatMap((id) => byId.get(id) ?? []),
      ),
  );
  const others =
    connections.length - sum(consumers.map((each) => each.connections.filter((id) => byId.has(id)).length));
  const body = html`${rows.length > 0 && html`<table><thead><tr><th>Consumer</th><th>vBuckets at the end</th><th>Pace</th><th>Lag</th></tr></thead><tbody>${rows}</tbody></table>`}
    ${leftOut(consumers.length - rows.length, "consumer")}
    ${others > 0 && html`<p><small>${counted(others, "connection")} showed no DCP.</small></p>`}`;
  return { id: "consumers", title: "Consumers", body };
}
