// Makes a story short. Entries of one fact become one passage where they repeat, in one thread or in several.

import { groupBy } from "../../base/collections.ts";
import type { Connection } from "../model/connection.ts";
import type { FactKind } from "../model/facts.ts";
import { JournalEntry } from "../model/journal.ts";
import { NOTABLE_WAIT } from "../rules/thresholds.ts";
import type { Excerpt, Thread } from "./threads.ts";

/** Two waves of one fact are two events in a story; from this many on they are a habit. */
const HABIT = 3;
/** A habit that rests this many times longer than usual has stopped and begun again, if that happens only rarely. */
const REST = { factor: 10, most: 2 };
/** When they happen matters less than that they do. */
const BACKGROUND: FactKind[] = ["errand", "poll", "bystander", "overflow"];
const NAMES_LISTED = 3;

/** What one line tells. */
export interface Passage {
  entry: JournalEntry;
  /** The journal's entries that it adds up. */
  parts: JournalEntry[];
  connections: Set<Connection>;
  onConsumerLeg: boolean;
}

/** `none` keeps each wave apart, and `full` folds all the waves of a fact. */
export type Folding = "none" | "habits" | "full";

function runsOf(waves: Excerpt[], folding: Folding): Excerpt[][] {
  const apart = (run: Excerpt[]): Excerpt[][] => run.map((wave) => [wave]);
  if (folding === "none") return apart(waves);
  if (folding === "full" || BACKGROUND.some((kind) => kind === waves[0]?.entry.fact.kind)) return [waves];
  const rests = waves.slice(1).map(({ entry }, index) => entry.time - (waves[index]?.entry.lastStart ?? 0));
  const usual = rests.toSorted((a, b) => a - b)[(rests.length - 1) >> 1] ?? 0;
  const cuts = rests.flatMap((rest, index) => (rest > REST.factor * Math.max(usual, NOTABLE_WAIT) ? [index + 1] : []));
  const starts = cuts.length > REST.most ? [0] : [0, ...cuts];
  return starts
    .map((start, index) => waves.slice(start, starts[index + 1]))
    .flatMap((run) => (run.length < HABIT ? apart(run) : [run]));
}

function passageOf(run: Excerpt[]): Passage[] {
  const [first] = run;
  if (!first) return [];
  const parts = run.map(({ entry }) => entry);
  const entry = parts.reduce((whole, part) => whole.absorb(part), new JournalEntry(first.entry.fact, first.entry.key));
  const connections = new Set(run.flatMap((excerpt) => excerpt.connections));
  return [{ entry, parts, connections, onConsumerLeg: first.onConsumerLeg === true }];
}

/** At one moment, a connection comes before what it does, and a wait after what began it. */
const rankOf = ({ fact }: JournalEntry): number => Number(fact.kind === "wait") - Number(fact.kind === "arrival");

const inOrder = ({ entry: a }: { entry: JournalEntry }, { entry: b }: { entry: JournalEntry }): number =>
  a.time - b.time || rankOf(a) - rankOf(b);

/** Full folding lets go of the distinctions that make nothing odd. */
function keyOf({ entry: { fact, key }, onConsumerLeg = false }: Excerpt, folding: Folding): string {
  if (folding === "full" && fact.kind === "data") return `${onConsumerLeg}/data/${fact.amount}/${fact.left}`;
  // A dial's addresses are those of its thread.
  return `${onConsumerLeg}/${fact.kind === "dial" ? `dial/${fact.outcome}` : key}`;
}

export function passagesOf({ excerpts }: Thread, folding: Folding): Passage[] {
  const byFact = groupBy(excerpts.toSorted(inOrder), (excerpt) => keyOf(excerpt, folding));
  return [...byFact.values()].flatMap((waves) => runsOf(waves, folding).flatMap(passageOf)).sort(inOrder);
}

function listed(names: (string | null)[]): string | null {
  const distinct = [...new Set(names)].filter((name) => name !== null);
  const more = distinct.length - NAMES_LISTED;
  return (
    distinct
      .slice(0, NAMES_LISTED)
      .join(", ")
      .concat(more > 0 ? ` and ${more} more` : "") || null
  );
}

/** Takes each fact that several threads share out of them, and tells it once. What only one of them has stays there. */
export function withCommonFactsShared(threads: Thread[]): Thread[] {
  const all = threads.flatMap((thread) => thread.excerpts.map((excerpt) => ({ thread, excerpt })));
  const isReplication = ({ connections }: Excerpt): boolean => connections.some((each) => each.isReplication);
  const byFact = groupBy(all, ({ excerpt }) => `${isReplication(excerpt)}/${keyOf(excerpt, "full")}`);
  const indexes = new Map(threads.map((thread, index) => [thread, index]));
  const byOwners = groupBy(byFact.values(), (alike) =>
    [...new Set(alike.map(({ thread }) => indexes.get(thread)))].join(),
  );
  return [...byOwners.values()].map((facts) => {
    const shared = facts.flat();
    return {
      consumer: listed(shared.map(({ thread }) => thread.consumer)),
      client: listed(shared.map(({ thread }) => thread.client)),
      node: listed(shared.map(({ thread }) => thread.node)),
      excerpts: shared.map(({ excerpt }) => excerpt),
    };
  });
}
