// One or two sentences for a whole session, joined from the gists of its findings.
import { sum } from "../base/collections.ts";
import { capitalised, counted } from "../base/words.ts";
import type { Situation } from "./evidence/causes.ts";
import type { Doubt } from "./evidence/doubts.ts";
import { ASKED_FOR_ENDS } from "./evidence/health.ts";
import { paceOf } from "./evidence/pace.ts";
import { consumerOf, some, someVbuckets } from "./evidence/phrases.ts";
import type { Finding } from "./finding-log.ts";
import type { Connection } from "./model/connection.ts";
import type { Stream } from "./model/stream.ts";

/** More clauses than this no longer read as one sentence. */
const MOST_CLAUSES = 2;

const isFault = ({ severity }: Finding): boolean => severity !== "note";

function sentence(clauses: string[]): string {
  const text = `${clauses.join(", and ")}.`;
  return text.startsWith("vBucket") ? text : capitalised(text);
}

/** Findings come in reading order, so each root is followed by all that it caused. */
function incidentsOf(findings: Finding[]): Finding[][] {
  const incidents: Finding[][] = [];
  for (const finding of findings)
    if (finding.causedBy === null) incidents.push([finding]);
    else incidents.at(-1)?.push(finding);
  return incidents;
}

/** The gravest incident and what it led to, and then the next fault that this leaves untold, or else `loss`. */
function faultSummary([root, ...consequences]: Finding[], others: Finding[][], loss?: Finding): string {
  if (!root?.gist) return root?.message ?? "";
  const grave = consequences.filter(isFault);
  const effects = [...new Set(grave.flatMap(({ effect }) => effect ?? []))].slice(0, MOST_CLAUSES);
  const first = sentence([effects.length > 0 ? `${root.gist}, which ${effects.join(" and ")}` : root.gist]);
  const [next] = others.flatMap(([other]) => other?.gist ?? []);
  if (next)
    return `${first} Also, ${next}${others.length > 1 ? ` (and ${counted(others.length - 1, "more incident")})` : ""}.`;
  if (others.length > 0) return `${first} The findings show ${counted(others.length, "more incident")}.`;
  if (loss?.gist) return `${first} ${consequences.includes(loss) ? "As a result" : "Also"}, ${loss.gist}.`;
  const result = effects.length === 0 && grave.find(({ gist }) => gist && gist !== root.gist)?.gist;
  return result ? `${first} As a result, ${result}.` : first;
}

/** What disturbed the feeds without being a fault, the weightiest first. */
function survived({ model }: Situation, findings: Finding[], feeds: Connection[], streams: Stream[]): string[] {
  const moved = [...model.takeovers].flatMap(({ outcome, vbucket }) =>
    outcome === "completed" ? (vbucket ?? []) : [],
  );
  const ended = streams.filter(
    ({ endReason, takeover }) => endReason && !takeover && !ASKED_FOR_ENDS.includes(endReason),
  );
  const reasons = some(ended.flatMap(({ endReason }) => endReason ?? []));
  const returned = feeds.filter(({ id, lineage }) => lineage !== id);
  // Of all notes, only a rollback can cost a consumer what it already had.
  const notes = findings
    .toSorted((a, b) => Number(b.code === "rollback") - Number(a.code === "rollback"))
    .flatMap(({ gist }) => gist ?? []);
  return [
    ...new Set([
      notes[0],
      moved.length > 0 && `${someVbuckets(moved)} moved to another node`,
      ...notes,
      ended.length > 0 && `${counted(ended.length, "stream")} ended with reason ${reasons}`,
      returned.length > 0 && `${some(returned.map(consumerOf))} connected again`,
    ]),
  ].filter((clause) => typeof clause === "string");
}

/** The feed that one party holds back for the longest. */
function paceClause(situation: Situation, feeds: Connection[]): string[] {
  const held = feeds.flatMap((feed) => {
    const pace = paceOf(situation, feed);
    return pace?.limitedBy ? [{ feed, holder: pace.limitedBy, time: pace.spent[pace.limitedBy] }] : [];
  });
  const [worst] = held.sort((a, b) => b.time - a.time);
  return worst ? [`the ${worst.holder} set the pace of ${consumerOf(worst.feed)}`] : [];
}

function healthySummary(situation: Situation, findings: Finding[], whole: boolean): string {
  const { model } = situation;
  const isFeed = (connection: Connection): boolean =>
    connection.producer !== null && connection.producerLeg === connection;
  const feeds = [...model.connections.values()].filter(isFeed);
  const streams = [...model.streams].filter(({ connection }) => isFeed(connection));
  const events = survived(situation, findings, feeds, streams).slice(0, MOST_CLAUSES);
  const changes = counted(sum(streams.map(({ items }) => items)), "change");
  const vbuckets = counted(new Set(streams.map(({ vbucket }) => vbucket)).size, "vBucket");
  const who = some([...new Set(streams.map(({ connection }) => connection))].map(consumerOf));
  const sent = whole && who ? ` in ${changes} of ${vbuckets} sent to ${who}` : "";
  const well = [`no fault was seen${sent}`, ...paceClause(situation, feeds)].join("; ");
  return [...(events.length > 0 ? [sentence(events)] : []), sentence([well])].join(" ");
}

/** `whole` is false once a long session has let streams go, so that their totals would be too low. */
export function summaryOf(situation: Situation, findings: Finding[], doubts: Doubt[], whole: boolean): string {
  const [gravest, ...others] = incidentsOf(findings).filter((incident) => incident.some(isFault));
  // Lost changes matter to the reader even though their rollback is only a note.
  const loss = findings.find((finding) => finding.changes > 0 && finding !== gravest?.[0]);
  if (gravest) return faultSummary(gravest, others, loss);
  const [doubt] = doubts;
  if (!doubt) return healthySummary(situation, findings, whole);
  const seen = findings.find(({ gist }) => gist)?.gist;
  return seen ? `${doubt.message} ${sentence([seen])}` : doubt.message;
}
