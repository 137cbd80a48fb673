import { statusName } from "../../../../dissectors/codes.ts";
import { groupBy } from "../../../base/collections.ts";
import { duration, millis } from "../../../base/words.ts";
import { faultAt } from "../../evidence/causes.ts";
import { hasLogOf, readLog } from "../../evidence/log-advice.ts";
import { consumerOf, someVbuckets } from "../../evidence/phrases.ts";
import type { Finding } from "../../finding-log.ts";
import type { Fact } from "../../model/facts.ts";
import type { JournalEntry } from "../../model/journal.ts";
import type { Model } from "../../model/model.ts";
import { meaningOf } from "../../rules/routine.ts";
import { CAUSE_TO_EFFECT } from "../../rules/thresholds.ts";
import { type Leftover, leftoversIn, type Trace } from "../../story/leftovers.ts";
import { repeatsOf, wordsFor } from "../../story/wording.ts";
import { type CheckContext, defineCheck } from "../check.ts";

/** Whether a finding on either leg tells of it already. Any finding on a connection may be why it closed. */
function claims({ frames, topics, vbuckets }: Finding, entry: JournalEntry): boolean {
  const { kind } = entry.fact;
  if (kind === "close") return true;
  // A finding of another topic may name a frame only because it was the last one.
  if (topics.length === 0) return entry.frames.some((frame) => frames.includes(frame));
  const touches = kind !== "end" || entry.vbuckets.some((vbucket) => vbuckets.includes(vbucket));
  return touches && topics.some((topic) => topic === kind);
}

/** Makes the test of whether some finding tells of a trace. */
function toldBy(model: Model, findings: Finding[]): (trace: Trace, persists: boolean) => boolean {
  const entries = new Set(findings.flatMap((finding) => [...finding.entries]));
  const places = findings.flatMap((finding) => finding.connections.map((id) => ({ id, finding })));
  const byConnection = groupBy(places, ({ id }) => id);
  const leavers = new Set(
    places.filter(({ finding }) => finding.topics.includes("close")).map(({ id }) => model.connections.get(id)?.host),
  );
  return ({ entry, connection: { id, peer, closed, host } }, persists) => {
    const onLegs = (peer ? [id, peer.id] : [id]).flatMap((leg) => byConnection.get(leg) ?? []);
    // An error on which a client left at once is part of a finding about its leaving, whichever of its connections that names.
    const parting = !persists && closed?.from === "client" && closed.time - entry.lastStart < CAUSE_TO_EFFECT;
    return entries.has(entry) || onLegs.some(({ finding }) => claims(finding, entry)) || (parting && leavers.has(host));
  };
}

function adviceOn(fact: Fact, logGiven: boolean): string {
  if (fact.kind === "end" && fact.reason === "state_changed")
    return "Find what keeps changing the vBucket's state. The story shows each Set vBucket in the input.";
  return logGiven ? `${readLog(true)} Read the log of the other end too.` : "Read the logs of both ends at that time.";
}

function reportLeftover({ traces, entry, persists }: Leftover, { model, report }: CheckContext): void {
  const { fact, time, lastStart, vbuckets } = entry;
  const example = traces[0]?.connection;
  if (!example) return;
  const [who, node] = [consumerOf(example), example.open.server];
  const line = wordsFor(entry) + repeatsOf(entry);
  const meaning = meaningOf(fact);
  const span = lastStart - time + (fact.kind === "refusal" ? Number(entry.numbers.get("length")?.least ?? 0) : 0);
  const what =
    fact.kind === "refusal"
      ? `${fact.name}${vbuckets.length > 0 ? ` for ${someVbuckets(vbuckets)}` : ""} from ${who} kept failing with ${statusName(fact.status)} on node ${node}`
      : `between ${who} and node ${node}, ${line}`;
  const gist = fact.kind === "refusal" ? `the request ${what}${meaning ? `: ${meaning.means}` : ""}` : what;
  const message = [
    `Between ${who} and node ${node}, ${line}.`,
    persists && ` This continued for ${duration(span)}.`,
    meaning && ` This answer means that ${meaning.means}.`,
  ]
    .filter(Boolean)
    .join("");
  for (const { entry: part, connection } of traces)
    report({
      cause: `${entry.key}/${persists}`,
      severity: persists ? "warning" : "note",
      connection: connection.id,
      time: part.time,
      lastTime: part.lastStart,
      count: part.count,
      frames: part.frames,
      vbuckets: part.vbuckets,
      weight: span,
      about: [part],
      // The story makes these entries anew, so they are found by their kind.
      topics: fact.kind === "end" || fact.kind === "close" ? [fact.kind] : [],
      follows: faultAt(connection, part.time),
      gist: persists ? gist : undefined,
      message: () => message,
      advice: meaning?.advice ?? adviceOn(fact, hasLogOf(model, connection)),
      details: {
        kind: fact.kind,
        duration_ms: millis(span),
        ...(fact.kind === "refusal" && { request: fact.name, status: fact.status }),
      },
    });
}

export const leftOver = defineCheck({
  code: "left-over",
  kind: "incident",
  severity: "warning",
  exceptions: "note for an error reply that did not persist",
  meaning:
    "An error reply, a close or a stream's end is not [routine](#what-is-routine), and no other finding reports it. The message quotes the story.",
  advice: "The message says what the status means, if that is known. Otherwise read the logs of both ends.",
  needs: "control",
  on: {
    otherFindings(list, context) {
      const leftovers = leftoversIn(context.model);
      if (leftovers.length === 0) return;
      const isTold = toldBy(context.model, list());
      for (const leftover of leftovers)
        if (!leftover.traces.some((trace) => isTold(trace, leftover.persists))) reportLeftover(leftover, context);
    },
  },
});
