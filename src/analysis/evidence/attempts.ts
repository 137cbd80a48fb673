// Attempts to reach a node that stuck before DCP began, and whether their client got in afterwards.

import { groupBy, sum } from "../../base/collections.ts";
import { firstIndex } from "../../base/search.ts";
import { Spans } from "../../base/spans.ts";
import { isCouchbasePort, splitAddress } from "../../wire/address.ts";
import { type DialOutcome, NEVER } from "../../wire/events.ts";
import { type Connection, nodeAt } from "../model/connection.ts";
import type { JournalEntry } from "../model/journal.ts";
import type { Model } from "../model/model.ts";
import { stablePart } from "../model/names.ts";
import { oncePerSituation, type Situation } from "./causes.ts";
import { type FailedHandshake, failedHandshake, onlyGreeted } from "./handshakes.ts";
import { connectionsTo, oncePerState } from "./lookups.ts";

/** A client that leaves a connection unused is a probe, and has not failed. */
export type FailedDial = Exclude<DialOutcome, "abandoned">;

type Attempt = {
  host: string;
  server: string;
  /** Empty if it did not come as far as to name one. */
  agent: string;
  time: number;
  lastTime: number;
  count: number;
} & (
  | { step: "dial"; outcome: FailedDial; entry: JournalEntry }
  | { step: "handshake"; failure: FailedHandshake; connection: Connection }
);

/** One host's failed attempts on one node, with no success between them. */
export interface Lockout {
  host: string;
  server: string;
  attempts: Attempt[];
  count: number;
  time: number;
  lastTime: number;
  /** The feed that the client had lost there. */
  before: Connection | undefined;
  /** The connection on which it got in at last. */
  after: Connection | undefined;
  /** Most of the attempts that got no reply were dials, so the hang-ups among them are told with those. */
  mostlyDials: boolean;
}

export const countOf = (attempts: Tries[]): number => sum(attempts.map(({ count }) => count));
const lastTimeOf = (attempts: Tries[]): number =>
  attempts.reduce((latest, { lastTime }) => Math.max(latest, lastTime), NEVER);
export const isHangUp = (attempt: Attempt): boolean =>
  attempt.step === "handshake" && attempt.failure.how === "hung-up";

const agentOf = ({ handshake }: Connection): string => stablePart(handshake.agent);

/** A client may try both of the loopback addresses for one name. */
const placeOf = (host: string, server: string): string =>
  host === "::1" || host === "127.0.0.1" ? `loopback/${splitAddress(server).port}` : `${host}/${nodeAt(server)}`;

/** Lower ports belong to well-known services, and no node listens on one. */
const FIRST_USER_PORT = 1024;

/** A dial carries no byte, so only its address can show that it was meant for a data node. */
function failedDials(model: Model, spoken: Connection[]): Attempt[] {
  const mapped = [...model.facts.maps.values()].flatMap(({ owners }) => [...new Set(owners)]);
  const known = [...spoken.map(({ open }) => open.server), ...mapped.flatMap((owner) => owner ?? [])];
  const ports = new Set(known.map((address) => splitAddress(address).port));
  // Whoever captured nothing else chose that port.
  const alone = model.connections.size === 0 && model.otherTraffic.size === 0;
  return model.journal.entries.flatMap((entry): Attempt[] => {
    const { fact, time, lastStart: lastTime, count } = entry;
    if (fact.kind !== "dial" || fact.outcome === "abandoned") return [];
    const { client: host, server, outcome } = fact;
    const { port } = splitAddress(server);
    const meant = (alone && port >= FIRST_USER_PORT) || isCouchbasePort(port) || ports.has(port);
    return meant ? [{ step: "dial", host, server, agent: "", time, lastTime, count, outcome, entry }] : [];
  });
}

/** Finds the connections from one client to one node on either side of a time. With no agent, any client will do. */
function neighboursAmong(connections: Connection[]) {
  const inOrder = connections.toSorted((a, b) => a.open.time - b.open.time);
  const byPlace = groupBy(inOrder, ({ host, open }) => placeOf(host, open.server));
  const byAgent = groupBy(inOrder, (each) => `${placeOf(each.host, each.open.server)}/${agentOf(each)}`);
  return (host: string, server: string, agent: string, time: number) => {
    const place = placeOf(host, server);
    // A feed that began before the view has shown no agent, and may be any client's.
    const own = (agent ? (byAgent.get(`${place}/${agent}`) ?? byAgent.get(`${place}/`)) : byPlace.get(place)) ?? [];
    const next = firstIndex(own.length, (index) => (own[index]?.open.time ?? 0) > time);
    return { before: own[next - 1], after: own[next] };
  };
}

const feedsAround = oncePerSituation(({ model, now }) =>
  neighboursAmong([...model.connections.values()].filter((each) => each.owner && !failedHandshake(each, now))),
);

/** The feed that a client had lost on a node by a time, and may be trying to get back. */
function feedLostBy(situation: Situation, host: string, server: string, agent: string, time: number) {
  const { before } = feedsAround(situation)(host, server, agent, time);
  return before?.closed && before.closed.time <= time ? before : undefined;
}

/** The same, for a connection that sent no Open. */
export const lostFeedOf = (situation: Situation, connection: Connection): Connection | undefined =>
  feedLostBy(situation, connection.host, connection.open.server, agentOf(connection), connection.open.time);

export const findLockouts = oncePerSituation((situation): Lockout[] => {
  const { model, now } = situation;
  const spoken = [...model.connections.values()].filter(({ frames }) => frames > 0);
  const attempts = failedDials(model, spoken);
  // What TLS hides may have gone well.
  const admitted = [...model.connections.values()].filter(({ encrypted }) => encrypted);
  for (const connection of spoken) {
    const failure = failedHandshake(connection, now);
    const { host, open, fromServer, handshake } = connection;
    const { server, time } = open;
    const where = { host, server, agent: agentOf(connection), time, lastTime: time, count: 1 };
    if (failure) attempts.push({ ...where, step: "handshake", failure, connection });
    else if ((fromServer.frames > 0 || !connection.hears("server")) && !handshake.refusedLogin)
      admitted.push(connection);
  }
  if (attempts.length === 0) return [];
  const admittedAround = neighboursAmong(admitted);
  const placed = attempts
    .sort((a, b) => a.time - b.time)
    .map((attempt) => {
      const { host, server, agent, lastTime } = attempt;
      const before = feedLostBy(situation, host, server, agent, lastTime);
      const { after } = feedsAround(situation)(host, server, agent, lastTime);
      // A consumer is back only once it has opened; for any other client a reply is enough.
      return {
        attempt,
        before,
        after: after ?? (before ? undefined : admittedAround(host, server, agent, lastTime).after),
      };
    });
  const runs = groupBy(placed, ({ attempt, after }) => `${placeOf(attempt.host, attempt.server)}/${after?.id}`);
  return [...runs.values()].flatMap((run): Lockout[] => {
    const [first] = run;
    if (!first) return [];
    const own = run.map(({ attempt }) => attempt);
    const { host, server, time } = first.attempt;
    return [
      {
        host,
        server,
        attempts: own,
        count: countOf(own),
        time,
        lastTime: lastTimeOf(own),
        before: run.find(({ before }) => before)?.before,
        after: first.after,
        mostlyDials: countOf(own.filter(({ step }) => step === "dial")) > countOf(own.filter(isHangUp)),
      },
    ];
  });
});

const lockoutsByConnection = oncePerSituation(
  (situation) =>
    new Map(
      findLockouts(situation).flatMap((lockout) =>
        lockout.attempts.flatMap((attempt) =>
          attempt.step === "dial" ? [] : [[attempt.connection, lockout] as const],
        ),
      ),
    ),
);

export const lockoutOf = (situation: Situation, connection: Connection): Lockout | undefined =>
  lockoutsByConnection(situation).get(connection);

export type Tries = Pick<Lockout, "count" | "time" | "lastTime">;

/** Every try at a node that has led to no feed yet, by place: those that failed, and those that the client broke off. */
const fruitless = oncePerSituation((situation) => {
  const lockouts = findLockouts(situation).filter(({ after }) => !after);
  const brokenOff = [...situation.model.connections.values()]
    .filter(
      (each) =>
        !each.owner && each.closed && onlyGreeted(each) && !lockoutOf(situation, each) && lostFeedOf(situation, each),
    )
    .map((each) => {
      const { server, time } = each.open;
      return { host: each.host, server, agent: agentOf(each), time, lastTime: time, count: 1 };
    });
  const all = [...lockouts.flatMap(({ attempts }) => attempts), ...brokenOff];
  return groupBy(all, ({ host, server }) => placeOf(host, server));
});

/** For a place and an agent: its tries, the one that ended last first, and each added up with those before it. */
const totalTries = oncePerSituation(() => new Map<string, (Tries & { ended: number })[]>());

function addUp(tries: Tries[]): (Tries & { ended: number })[] {
  const total = { count: 0, time: Number.POSITIVE_INFINITY, lastTime: lastTimeOf(tries) };
  return tries
    .sort((a, b) => b.lastTime - a.lastTime)
    .map(({ count, time, lastTime }) => {
      Object.assign(total, { count: total.count + count, time: Math.min(total.time, time) });
      return { ...total, ended: lastTime };
    });
}

/** How a connection's client has tried in vain to get back to its node since it closed. */
export function triesSince(situation: Situation, connection: Connection): Tries | null {
  const { host, open, closed } = connection;
  if (!closed) return null;
  const [place, own] = [placeOf(host, open.server), agentOf(connection)];
  const known = totalTries(situation);
  const totals =
    known.get(`${place}/${own}`) ??
    addUp((fruitless(situation).get(place) ?? []).filter(({ agent }) => !agent || !own || agent === own));
  known.set(`${place}/${own}`, totals);
  return totals[firstIndex(totals.length, (index) => (totals[index]?.ended ?? 0) < closed.time) - 1] ?? null;
}

const answeredBy = oncePerState(
  (model, node: string) =>
    new Spans(
      connectionsTo(model, node).filter(({ fromServer }) => fromServer.frames > 0),
      ({ open, closed }) => [open.time, closed?.time ?? Number.POSITIVE_INFINITY],
    ),
);

/** A node that is up drops newcomers unanswered at its connection limit, and keeps those that it has. */
export function keptMeanwhile({ model }: Situation, { server, time, lastTime }: Lockout): number {
  return answeredBy(model, nodeAt(server)).count(
    (opened) => opened < time,
    (closed) => closed > lastTime,
  );
}
