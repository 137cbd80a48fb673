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
  only: Excerpt["only"];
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
  const entry =
    parts.length === 1
      ? first.entry
      : parts.reduce((whole, part) => whole.absorb(part), new JournalEntry(first.entry.fact, first.entry.key));
  const connections = new Set(run.flatMap((excerpt) => excerpt.connections));
  return [{ entry, parts, connections, onConsumerLeg: first.onConsumerLeg === true, only: first.only }];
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

const PARTIES = ["consumer", "client", "node"] as const;

/** Names what sets some threads apart from all of them. It is empty if nothing does. */
function namesOfSome(some: Thread[], counts: number[]): string {
  const [consumer, client, node] = PARTIES.map((party, index) => {
    const names = new Set(some.map((thread) => thread[party]));
    return !names.has(null) && names.size < (counts[index] ?? 0) ? listed([...names]) : null;
  });
  return [consumer, client && !consumer && `on ${client}`, node && `with node ${node}`].filter(Boolean).join(" ");
}

/**
 * Takes each fact that several threads share out of them, and tells it once: in one thread for the replications, and
 * one for the other clients. What only one thread has stays there.
 */
export function withCommonFactsShared(threads: Thread[]): Thread[] {
  const all = threads.flatMap((thread) => thread.excerpts.map((excerpt) => ({ thread, excerpt })));
  const isReplication = ({ connections }: Excerpt): boolean => connections.some((each) => each.isReplication);
  const byFact = groupBy(all, ({ excerpt }) => `${isReplication(excerpt)}/${keyOf(excerpt, "full")}`);
  const facts = [...byFact.values()].map((alike) => ({
    owners: [...new Set(alike.map(({ thread }) => thread))],
    excerpts: alike.map(({ excerpt }) => excerpt),
  }));
  const byThread = groupBy(facts, ({ owners, excerpts }) =>
    owners.length === 1 ? owners[0] : excerpts.some(isReplication),
  );
  return [...byThread.values()].map((own) => {
    const members = own.flatMap(({ owners }) => owners);
    const counts = PARTIES.map((party) => new Set(members.map((thread) => thread[party])).size);
    return {
      consumer: listed(members.map(({ consumer }) => consumer)),
      client: listed(members.map(({ client }) => client)),
      node: listed(members.map(({ node }) => node)),
      excerpts: own.flatMap(({ owners, excerpts }) => {
        const only = namesOfSome(owners, counts);
        return excerpts.map((excerpt) => ({ ...excerpt, only }));
      }),
    };
  });
}
