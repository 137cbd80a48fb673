// What explains a close or a wait. The answer is a part of the model that some other finding is about.

import { oncePerObject } from "../../base/collections.ts";
import { findIn } from "../../base/series.ts";
import type { Spans } from "../../base/spans.ts";
import { spansBy } from "../../base/spans.ts";
import type { Mark, Side } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { JournalEntry } from "../model/journal.ts";
import type { Model } from "../model/model.ts";
import type { RefusedMessage } from "../model/refusal.ts";
import { isOverdue, type Wait, type WaitOf } from "../model/wait.ts";
import { CAUSE_TO_EFFECT } from "../rules/thresholds.ts";
import { closedOnNoop, firstToClose, injectedCut } from "./closing.ts";
import { idleCloses } from "./idle-closes.ts";
import { reasonForClose } from "./node-reasons.ts";
import { disownsStream, judgeRefusedMessage } from "./refused-messages.ts";

/** The model and its waits at one moment. */
export interface Situation {
  readonly model: Model;
  readonly now: number;
  readonly waits: readonly Wait[];
}

/** Works a question out once for each list of waits, which is new each time that findings are asked for. */
export function oncePerSituation<Answer>(ask: (situation: Situation) => Answer): (situation: Situation) => Answer {
  return oncePerObject(ask, ({ waits }) => waits);
}

/** Some of the waits of each situation by a key, to be searched by time. */
export function waitsBy<Key>(
  keyOf: (wait: Wait) => Key,
  choose = (waits: readonly Wait[]) => waits,
): (situation: Situation, key: Key) => Spans<Wait> {
  const index = oncePerSituation(({ waits }) => spansBy(choose(waits), keyOf, ({ since, until }) => [since, until]));
  return (situation, key) => index(situation)(key);
}

export const overdueOn = waitsBy(
  ({ connection }) => connection,
  (waits) => waits.filter(isOverdue),
);

/** The first of some waits that fits, and covers half of a stretch of time or more. */
export const covering = (
  waits: Spans<Wait>,
  from: number,
  to: number,
  fits: (wait: Wait) => boolean,
): Wait | undefined =>
  findIn(
    waits.at((from + to) / 2),
    (wait) => Math.min(wait.until, to) - Math.max(wait.since, from) >= (to - from) / 2 && fits(wait),
  );

/** The fault that the proxy injected on either leg at about a time. */
export function faultAt(
  connection: Connection,
  time: number,
  vbucket: number | null = null,
): Mark<"fault"> | undefined {
  return [...connection.faults, ...(connection.peer?.faults ?? [])].findLast(
    (fault) =>
      Math.abs(fault.time - time) < CAUSE_TO_EFFECT && (vbucket === null || (fault.vbucket ?? vbucket) === vbucket),
  );
}

export function injectedReply(connection: Connection, time: number, vbucket: number): Mark<"fault"> | undefined {
  const fault = faultAt(connection, time, vbucket);
  return fault?.action === "reply" ? fault : undefined;
}

/** A node's silence counts on any of its connections. */
const silenced = (connection: Connection, end: Side) => (end === "server" ? connection.node : connection);

/** The waits that show an end to have stopped altogether: a producer's first, and then the earliest of a consumer's. */
const silences = waitsBy(
  ({ connection, debtor }) => silenced(connection, debtor),
  (waits) => [
    ...waits.filter((wait) => wait.kind === "liveness" && wait.debtor === "server" && isOverdue(wait)),
    ...waits
      .filter((wait) => wait.kind === "noop" && !wait.facts.heardSince && wait.blame !== "other-leg" && isOverdue(wait))
      .sort((a, b) => a.since - b.since),
  ],
);

/** The silence of one end that covers most of a stretch of time. */
export function silenceOf(situation: Situation, on: Connection, end: Side, from: number, to: number): Wait | undefined {
  return covering(silences(situation, silenced(on, end)), from, to, () => true);
}

/** A node closes the older connection when it next looks at it, which has been seen to take 1.5 s. */
const EVICTION = 5e6;

/** The connection whose Open, under the same name on the same node, made the node close this one. */
export function evictorOf(model: Model, connection: Connection): Connection | undefined {
  const { closed, name, node, handshake } = connection;
  if (name === null || closed?.from !== "server" || !connection.hungUp) return undefined;
  return model.named
    .get(name)
    ?.find(
      (other) =>
        other.node === node &&
        other.handshake.openTime > handshake.openTime &&
        other.handshake.openTime <= closed.time &&
        closed.time - other.handshake.openTime < EVICTION &&
        other.mayShareBucketWith(connection),
    );
}

const idleTimeouts = oncePerSituation(({ model }) => idleCloses(model));

export type CloseCause =
  | { kind: "fault"; subject: Mark<"fault"> }
  | { kind: "in-between"; subject: Mark<"forged-reset"> }
  | { kind: "logged"; subject: JournalEntry }
  | { kind: "idle"; subject: Connection[] }
  | { kind: "eviction"; subject: Connection }
  | { kind: "silence" | "noop" | "path"; subject: Wait }
  | { kind: "refusal"; subject: RefusedMessage };

/** Why a connection closed, where what came just before proves it. In a replication that is why its first leg did. */
export function causeOfClose(situation: Situation, leg: Connection): CloseCause | null {
  const { model, now } = situation;
  const connection = firstToClose(leg);
  const { closed, peer } = connection;
  const reason = reasonForClose(connection);
  const logged = reason ? ({ kind: "logged", subject: reason.entry } as const) : null;
  if (!closed || !connection.hungUp) return closed && logged;
  const legs = peer ? [connection, peer] : [connection];
  const cut = injectedCut(connection);
  if (cut) return { kind: "fault", subject: cut };
  if (connection.forgedReset) return { kind: "in-between", subject: connection.forgedReset };
  const evictor = evictorOf(model, connection);
  if (evictor) return { kind: "eviction", subject: evictor };
  const waits = legs.flatMap(({ waitsAtClose }) => waitsAtClose);
  const dead = waits.find((wait) => wait.kind === "tcp" && wait.facts.state === "resending" && isOverdue(wait));
  if (dead) return { kind: "path", subject: dead };
  const silence = waits.find((wait) => wait.kind === "liveness" && isOverdue(wait));
  if (silence) return { kind: "silence", subject: silence };
  const noop = legs.map(closedOnNoop).find(Boolean);
  if (noop) return { kind: "noop", subject: noop };
  const refusal = [...connection.refusedMessages.values()].findLast(
    (each) =>
      Math.abs(closed.time - each.lastTime) < CAUSE_TO_EFFECT &&
      !disownsStream(each) &&
      judgeRefusedMessage(connection, each, now) === "fault",
  );
  if (refusal) return { kind: "refusal", subject: refusal };
  if (logged) return logged;
  const alike = idleTimeouts(situation).get(connection);
  return alike ? { kind: "idle", subject: alike } : null;
}

/** What a consequence of a close follows from: its cause, or else the close itself. */
export function rootOfClose(situation: Situation, connection: Connection): object | undefined {
  const cause = causeOfClose(situation, connection);
  return cause && cause.kind !== "eviction" ? cause.subject : (firstToClose(connection).closed ?? undefined);
}

/** The wait in TCP that kept what was sent from reaching the debtor, for most of a wait of its own. */
export function blockageOf(
  situation: Situation,
  { connection, debtor, since, until }: Wait,
): WaitOf<"tcp"> | undefined {
  const found = covering(
    overdueOn(situation, connection),
    since,
    until,
    (wait) => wait.kind === "tcp" && wait.debtor === debtor,
  );
  return found?.kind === "tcp" ? found : undefined;
}

export function causeOfWait(situation: Situation, wait: Wait): object | undefined {
  const { connection, since, until } = wait;
  if (wait.kind === "stream" && wait.facts.loss === "disconnected")
    return rootOfClose(situation, wait.facts.subscription.latest?.connection ?? connection);
  if (wait.kind === "stream" && wait.facts.subscription.refusal) return wait.facts.subscription.refusal.request;
  const fault = faultAt(connection, since, wait.vbuckets.length === 1 ? wait.vbuckets[0] : null);
  if (fault || wait.kind === "tcp") return fault;
  const blocked = blockageOf(situation, wait);
  if (blocked || wait.kind === "liveness") return blocked;
  const silence = silenceOf(situation, connection, wait.debtor, since, until);
  return silence === wait ? undefined : silence;
}
