// The failures in the story that are not routine, and whether they keep coming. It builds no story, so a live view can afford it.
import { groupBy } from "../../base/collections.ts";
import { firstToClose } from "../evidence/closing.ts";
import type { Connection } from "../model/connection.ts";
import { Journal, JournalEntry, type Spell } from "../model/journal.ts";
import type { Model } from "../model/model.ts";
import { isOurs } from "../model/other-traffic.ts";
import { type Allowance, allowanceFor } from "../rules/routine.ts";
import { LONGEST_ROUND, LOOP_REPEATS, ORDERLY_LOOP_REPEATS, SLOW_REQUEST_UNANSWERED } from "../rules/thresholds.ts";
import { noteClose, noteEnds } from "./connection-facts.ts";

/** Retries that are over sooner have only bridged a moment. */
const PERSISTS = 5e6;
/** After a longer rest, the same failure is a new one. What is routine in brief must come more densely to count. */
const REST = { routineReply: 15e6, error: 300e6, other: LONGEST_ROUND };

export interface Trace {
  entry: JournalEntry;
  connection: Connection;
}

/** One fact, between one client and one node. */
export interface Leftover {
  traces: Trace[];
  /** Their sum. */
  entry: JournalEntry;
  persists: boolean;
}

const allowanceOf = (entry: JournalEntry): Allowance | null =>
  allowanceFor(entry.fact, entry.fact.kind !== "refusal" || entry.vbuckets.length > 0);

function failuresOn(connection: Connection, judged: (entry: JournalEntry) => boolean): JournalEntry[] {
  const { journal, producerLeg, closed, beforeClose } = connection;
  const refusals = journal.entries.filter((entry) => entry.fact.kind === "refusal" && !judged(entry));
  // The consumer leg repeats the producer leg.
  if (producerLeg !== connection)
    return refusals.filter(({ key }) => !producerLeg.journal.entries.some((entry) => entry.key === key));
  const endings = new Journal(Number.POSITIVE_INFINITY);
  noteEnds(
    endings,
    [...connection.streams].filter(({ endReason }) => endReason),
  );
  if (closed && firstToClose(connection) === connection && !beforeClose.lastFrame.startsWith("quit"))
    noteClose(endings, connection);
  return [...refusals, ...endings.entries];
}

function tracesIn(model: Model): Trace[] {
  return [...model.connections.values()].filter(isOurs).flatMap((connection) => {
    // Refused stream messages have a judge of their own, which knows their streams.
    const messages = new Set([...connection.refusedMessages.values()].map(({ name }) => name));
    const judged = ({ fact }: JournalEntry): boolean => fact.kind === "refusal" && messages.has(fact.name);
    return failuresOn(connection, judged)
      .filter((entry) => allowanceOf(entry) !== "always")
      .map((entry) => ({ entry, connection }));
  });
}

/** Whether some run of spells, with no long rest in it, is more than a moment's trouble. */
function keepsComing(spells: Spell[], rest: number, times: number): boolean {
  let run = { first: 0, last: Number.NEGATIVE_INFINITY, waves: 0, count: 0, covered: 0 };
  return spells
    .sort((a, b) => a.first - b.first)
    .some(({ first, last, count }) => {
      if (first - run.last > rest) run = { first, last: Number.NEGATIVE_INFINITY, waves: 0, count: 0, covered: 0 };
      run.waves += Number(first > run.last);
      run.covered += Math.max(0, last - Math.max(first, run.last));
      run.last = Math.max(run.last, last);
      run.count += count;
      const repeats = run.waves >= times || (run.count >= times && run.covered >= PERSISTS);
      return (repeats && run.last - run.first >= PERSISTS) || run.covered >= SLOW_REQUEST_UNANSWERED;
    });
}

function persists(entries: JournalEntry[], { fact }: JournalEntry, routine: boolean): boolean {
  const rest = fact.kind !== "refusal" ? REST.other : routine ? REST.routineReply : REST.error;
  const times = fact.kind === "close" || fact.kind === "end" ? ORDERLY_LOOP_REPEATS : LOOP_REPEATS;
  const spells = entries.flatMap(({ spells: own, numbers }) => {
    // A refusal that was slow to come began with its request.
    const waited = fact.kind === "refusal" ? Number(numbers.get("length")?.least ?? 0) : 0;
    return [...own].map(([stream, spell]) => ({ ...spell, first: spell.first - waited, stream }));
  });
  // In a rebalance one vBucket after another has its moment, so what is routine must persist for one of them.
  const byStream = groupBy(spells, ({ stream }) => (routine ? stream : 0));
  return [...byStream.values()].some((own) => keepsComing(own, rest, times));
}

function keyOf({ entry: { fact, key }, connection }: Trace): string {
  const who = fact.kind === "end" ? connection.owner?.id : connection.host;
  return `${who}/${connection.node}/${connection.bucket}/${key}`;
}

export function leftoversIn(model: Model): Leftover[] {
  return [...groupBy(tracesIn(model), keyOf).values()].flatMap((traces) => {
    const entries = traces.map(({ entry }) => entry);
    const [first] = entries;
    if (!first) return [];
    const routine = allowanceOf(first) === "briefly";
    const lasting = persists(entries, first, routine);
    if (routine && !lasting) return [];
    const entry = entries.reduce((whole, part) => whole.absorb(part), new JournalEntry(first.fact, first.key));
    return [{ traces, entry, persists: lasting }];
  });
}
