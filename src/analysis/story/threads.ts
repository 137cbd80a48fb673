// Sorts the facts of all connections into threads: one for each consumer, or other client, and node.
import { groupBy, sum } from "../../base/collections.ts";
import type { Situation } from "../evidence/causes.ts";
import { firstToClose } from "../evidence/closing.ts";
import { type Connection, nodeAt } from "../model/connection.ts";
import type { Consumer } from "../model/consumer.ts";
import { Journal, JournalEntry } from "../model/journal.ts";
import { labelOf, stablePart } from "../model/names.ts";
import { isOurs, noteBystander } from "../model/other-traffic.ts";
import { CAUSE_TO_EFFECT } from "../rules/thresholds.ts";
import { factsOf } from "./connection-facts.ts";

/** An entry, and where it was written. */
export interface Excerpt {
  entry: JournalEntry;
  connections: Connection[];
  /** It is of a replication's consumer leg, and the producer leg shows something else. */
  onConsumerLeg?: boolean;
  /** In a thread of several consumers or nodes, those that it is true of, unless that is all of them. */
  only?: string;
}

export interface Thread {
  /** Null for a client that is not known to be a consumer. */
  consumer: string | null;
  /** The client's host. It is null for what a node did by itself, and so is the node for what concerns the whole cluster. */
  client: string | null;
  node: string | null;
  excerpts: Excerpt[];
}

const isUneventful = ({ fact }: JournalEntry): boolean =>
  fact.kind === "arrival" ||
  fact.kind === "errand" ||
  (fact.kind === "close" && (fact.by === null || (fact.by === "client" && fact.how === "fin")));

/** The consumer leg repeats the producer leg, so what is the same on both is told once. */
function withBothLegs(feed: Connection, own: JournalEntry[], relayed: Connection, theirs: JournalEntry[]): Excerpt[] {
  const connections = [feed, relayed];
  const countOf = (entries: JournalEntry[]): number => sum(entries.map(({ count }) => count));
  const itemsOf = (entries: JournalEntry[]): number =>
    sum(entries.map(({ numbers }) => numbers.get("items")?.total ?? 0));
  const agree = (a: JournalEntry[], b: JournalEntry[]): boolean =>
    countOf(a) === countOf(b) && itemsOf(a) === itemsOf(b);
  const [ownByKey, theirsByKey] = [groupBy(own, ({ key }) => key), groupBy(theirs, ({ key }) => key)];
  const excerpts = own.map(
    (entry): Excerpt => ({ entry: new JournalEntry(entry.fact, entry.key).absorb(entry), connections }),
  );
  const twinOf = (key: string): JournalEntry | undefined => excerpts.find(({ entry }) => entry.key === key)?.entry;
  const others = [...theirsByKey].flatMap(([key, entries]): Excerpt[] => {
    const twin = agree(ownByKey.get(key) ?? [], entries) ? twinOf(key) : undefined;
    if (twin) twin.echoes += countOf(entries);
    return twin ? [] : entries.map((entry) => ({ entry, connections, onConsumerLeg: true }));
  });
  const all = [...excerpts, ...others.filter(({ entry }) => entry.fact.kind !== "arrival")];
  const closes = all.filter(({ entry }) => entry.fact.kind === "close");
  const [first, second] = firstToClose(feed) === feed ? closes : closes.toReversed();
  // The relay closes one leg as soon as the other has gone.
  if (!first || !second || Math.abs(second.entry.time - first.entry.time) > CAUSE_TO_EFFECT) return all;
  first.entry.echoes++;
  return all.filter((excerpt) => excerpt !== second);
}

function excerptsOf({ waits, now }: Situation, connections: Connection[]): Map<Connection, Excerpt[]> {
  const waitsOn = groupBy(waits, ({ connection }) => connection);
  const facts = (connection: Connection): JournalEntry[] => factsOf(connection, waitsOn.get(connection) ?? [], now);
  const feeds = connections.filter((connection) => connection.producerLeg === connection);
  return new Map(
    feeds.map((feed) => {
      const { peer } = feed;
      const alone = (): Excerpt[] => facts(feed).map((entry) => ({ entry, connections: [feed] }));
      return [feed, peer ? withBothLegs(feed, facts(feed), peer, facts(peer)) : alone()];
    }),
  );
}

export function threadsOf(situation: Situation): Thread[] {
  const { model } = situation;
  const connections = [...model.connections.values()].filter(isOurs);
  const threads = new Map<string, Thread>();
  const threadOf = (owner: Consumer | null, client: string | null, node: string | null): Thread => {
    const key = `${owner?.id ?? client}/${node && nodeAt(node)}`;
    const consumer = owner?.name ? labelOf(owner.name) : null;
    const thread = threads.get(key) ?? { consumer, client, node, excerpts: [] };
    threads.set(key, thread);
    return thread;
  };
  const feedsByPlace = groupBy(
    connections.filter(({ owner, isReplication }) => owner && !isReplication),
    ({ host, node }) => `${host}/${node}`,
  );
  const agentOf = ({ handshake }: Connection): string => stablePart(handshake.agent);
  const consumersByPlace = new Map(
    [...feedsByPlace].map(([place, feeds]) => [place, new Map(feeds.map((feed) => [feed.owner, agentOf(feed)]))]),
  );
  /** An attempt that never came to Open is told with the one consumer that its host has on that node. */
  const likelyOwner = (host: string, node: string, agent = ""): Consumer | null => {
    const consumers = consumersByPlace.get(`${host}/${node}`);
    const [[owner, itsAgent] = []] = consumers?.size === 1 ? consumers : [];
    return owner && (agent === "" || agent === itsAgent) ? owner : null;
  };

  const bystanders = new Journal(1);
  for (const connection of model.connections.values())
    if (!isOurs(connection)) noteBystander(bystanders, connection, situation.now);
  for (const [connection, excerpts] of excerptsOf(situation, connections)) {
    const { host, node, open, frames, producer } = connection;
    if (producer === null && frames > 0 && excerpts.every(({ entry }) => isUneventful(entry))) {
      noteBystander(bystanders, connection, situation.now);
      continue;
    }
    const owner = connection.owner ?? likelyOwner(host, node, agentOf(connection));
    for (const excerpt of excerpts) threadOf(owner, host, open.server).excerpts.push(excerpt);
  }
  for (const entry of [...model.journal.entries, ...bystanders.entries]) {
    const { fact } = entry;
    const thread =
      fact.kind === "dial"
        ? threadOf(likelyOwner(fact.client, nodeAt(fact.server)), fact.client, fact.server)
        : threadOf(null, null, fact.kind === "said" ? fact.node : null);
    thread.excerpts.push({ entry, connections: [] });
  }
  return [...threads.values()];
}
