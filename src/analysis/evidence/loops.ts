// A consumer that repeats an attempt and gains nothing is in a loop, whatever ends each attempt.

import { groupBy } from "../../base/collections.ts";
import type { CloseEvent } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { SentItem } from "../model/coverage.ts";
import type { JournalEntry } from "../model/journal.ts";
import { stablePart } from "../model/names.ts";
import type { Stream } from "../model/stream.ts";
import { CHOKED_ON_ITEM, LONGEST_ROUND, LOOP_REPEATS, ORDERLY_LOOP_REPEATS } from "../rules/thresholds.ts";
import { lostFeedOf } from "./attempts.ts";
import { causeOfClose, evictorOf, oncePerSituation, type Situation } from "./causes.ts";
import { closer, firstToClose, leftInOrder } from "./closing.ts";
import { streamBefore } from "./consumers.ts";
import { failedHandshake, lastRefusalOn, onlyGreeted } from "./handshakes.ts";
import { ASKED_FOR_ENDS } from "./health.ts";
import { refusedWith, someVbuckets } from "./phrases.ts";

/** One attempt that failed: a connection, or a stream. */
export interface Round {
  connection: Connection;
  streams: Stream[];
  time: number;
  frame: number;
  /** The same words for rounds that ended the same way. */
  ending: string;
  /** The consumer left in good order, which says less than a break does. */
  orderly: boolean;
  /** The refusal on which the consumer hung up. */
  refusal?: JournalEntry;
}

export interface Loop {
  of: "connections" | "streams" | "evictions";
  rounds: Round[];
  /** The document at which every round stopped. */
  item: SentItem | null;
}

/** Cuts attempts into runs of failures. `gained` starts a new run, and so does an attempt that did not fail. */
function runsOf<Attempt>(
  attempts: Attempt[],
  roundOf: (attempt: Attempt) => Round | null,
  gained: (attempt: Attempt) => boolean,
): Round[][] {
  const runs: Round[][] = [[]];
  for (const attempt of attempts) {
    const round = roundOf(attempt);
    if (!round || gained(attempt)) runs.push([]);
    if (round) runs.at(-1)?.push(round);
  }
  // The first round may have gained something, and belongs to the loop only if it ended as the next did.
  return runs
    .map((run) =>
      run[0]?.streams.some(({ items }) => items > 0) && run[0].ending !== run[1]?.ending ? run.slice(1) : run,
    )
    .filter((run) => run.length >= (run.every(({ orderly }) => orderly) ? ORDERLY_LOOP_REPEATS : LOOP_REPEATS));
}

/** With no Open it is nobody's, as an SDK's or a probe's is, unless it is failing or its client has lost a feed there. */
function meantToStream(situation: Situation, connection: Connection): boolean {
  const { owner, closed, handshake, fromClient, fromServer } = connection;
  const gaveUpLogin =
    fromClient.lastMessage?.name.startsWith("sasl_") === true &&
    !handshake.loggedIn &&
    fromServer.lastFrame > fromClient.lastFrame;
  return owner !== null || closed?.from === "server" || gaveUpLogin || lostFeedOf(situation, connection) !== undefined;
}

function connectionRound(situation: Situation, connection: Connection): Round | null {
  const first = firstToClose(connection);
  const { closed, fromServer, fromClient, handshake } = first;
  if (!closed || !first.hungUp || !connection.coverage.intact || closed.time - connection.open.time > LONGEST_ROUND)
    return null;
  if (failedHandshake(connection, situation.now) || evictorOf(situation.model, first)) return null;
  const streams = [...connection.streams];
  const round = {
    connection,
    streams,
    time: connection.open.time,
    frame: Math.max(fromServer.lastFrame, fromClient.lastFrame),
  };
  const hangUp = `the ${closer(first)}`;
  if (
    handshake.refusedStep?.name === "control" &&
    streams.length === 0 &&
    first.endpoint(handshake.refusedStep.from).lastFrame === handshake.refusedStep.frame
  ) {
    const ending = `the control ${handshake.refusedStep.subject} was refused with ${refusedWith(handshake.refusedStep.status, handshake.refusedStep.context)}, and ${hangUp}`;
    return { ...round, ending, orderly: false };
  }
  const orderly = leftInOrder(connection);
  // A connection may have been meant for one errand; and refused requests have findings of their own.
  const stuck = onlyGreeted(connection) && !connection.isReplication && meantToStream(situation, connection);
  if (streams.length > 0 ? orderly && connection.openStreams.length === 0 : !stuck && (orderly || !connection.owner))
    return null;
  if (streams.length === 0 && connection.streamRefused) return null;
  const cause = causeOfClose(situation, connection);
  const refusal = closed.from === "client" && !cause ? lastRefusalOn(first, closed.time) : undefined;
  if (refusal) {
    const { name, status, entry } = refusal;
    const subject = entry.vbuckets.length > 0 ? ` for ${someVbuckets(entry.vbuckets)}` : "";
    const ending = `${hangUp} just after ${name}${subject} was refused with ${refusedWith(status, "")}`;
    return { ...round, ending, orderly, refusal: entry };
  }
  const after =
    cause?.kind === "refusal"
      ? ` after rejecting ${cause.subject.name}`
      : streams.length === 0
        ? ` after ${(fromServer.lastFrame > fromClient.lastFrame ? fromServer : fromClient).lastFrameName}`
        : "";
  return { ...round, ending: hangUp + after, orderly };
}

function streamRound(stream: Stream): Round | null {
  const { connection, endReason, endTime, startTime: time, request, snapshots } = stream;
  if (!request || !stream.historyKnown || stream.closedByClient) return null;
  const round = { connection, streams: [stream], time, frame: request.frame, orderly: false };
  if (endReason !== null) {
    const brief = snapshots > 0 || (endTime ?? time) - time < LONGEST_ROUND;
    return brief && !ASKED_FOR_ENDS.includes(endReason)
      ? { ...round, ending: `the producer ended the stream with reason ${endReason}` }
      : null;
  }
  const cutShort = connection.hungUp && snapshots > 0 && (!leftInOrder(connection) || stream.midSnapshot);
  return cutShort ? { ...round, ending: `the ${closer(firstToClose(connection))}` } : null;
}

/** The item that was on its way, or else the last to be sent, when each of the rounds broke off. */
function fatalItem(rounds: Round[]): SentItem | null {
  const items = rounds.map(({ connection, streams }): SentItem | null => {
    const { closed, coverage, consumer } = connection;
    const [last] = streams.filter(({ items: count }) => count > 0).sort((a, b) => b.lastTime - a.lastTime);
    // A data node takes any document that another holds, and the relay sends on well past the one at which it stopped.
    if (connection.isReplication) return null;
    if (closed?.from !== consumer || streams.some(({ endReason }) => endReason !== null)) return null;
    if (coverage.cutFrame?.item) return coverage.cutFrame.item;
    return last && closed.time - last.lastTime < CHOKED_ON_ITEM
      ? { vbucket: last.vbucket, seqno: last.highest, bytes: last.lastItemBytes }
      : null;
  });
  const [first = null] = items;
  return items.every((item) => item?.vbucket === first?.vbucket && item?.seqno === first?.seqno) ? first : null;
}

function evictionLoops({ model }: Situation): Round[][] {
  return [...model.named.values()].flatMap((namesakes) => {
    const evicted =
      namesakes.length >= LOOP_REPEATS ? namesakes.filter((connection) => evictorOf(model, connection)) : [];
    const rounds = evicted.map((connection): Round => {
      const { openStreams: streams, fromServer } = connection;
      return {
        connection,
        streams,
        time: connection.until(0),
        frame: fromServer.lastFrame,
        ending: "evicted",
        orderly: false,
      };
    });
    // One client that comes back leaves a dead connection to be evicted; two that take turns are at odds.
    return [...groupBy(rounds, ({ connection }) => connection.node).values()].filter(
      (run) => run.length >= LOOP_REPEATS || new Set(run.map(({ connection }) => connection.host)).size > 1,
    );
  });
}

export const findLoops = oncePerSituation((situation): Loop[] => {
  const { model } = situation;
  const legs = [...model.connections.values()].filter((each) => each.frames > 0 && each.producerLeg === each);
  const attempts = groupBy(
    legs,
    ({ owner, host, node, handshake }) => `${owner?.id ?? `${host}/${stablePart(handshake.agent)}`}/${node}`,
  );
  const gainedOn = (stream: Stream): boolean =>
    stream.items > 0 && stream.reached > (streamBefore(model, stream.subscription, stream.startTime)?.reached ?? -1);
  const ofConnections = [...attempts.values()].flatMap((connections) =>
    connections.length < LOOP_REPEATS
      ? []
      : runsOf(
          connections,
          (connection) => connectionRound(situation, connection),
          ({ streams }) => [...streams].some(gainedOn),
        ),
  );
  const evictions = evictionLoops(situation);
  const told = new Set([...ofConnections, ...evictions].flat().map(({ connection }) => connection));
  const ofStreams = [...model.subscriptions.values()].flatMap(({ streams, connection }) =>
    streams.length < LOOP_REPEATS || connection.producerLeg !== connection
      ? []
      : runsOf(
          streams.map((stream, index) => ({ stream, earlier: streams[index - 1] })),
          ({ stream }) => (told.has(stream.connection) ? null : streamRound(stream)),
          ({ stream, earlier }) => (stream.request?.start ?? 0) > (earlier?.request?.start ?? 0),
        ),
  );
  return [
    ...evictions.map((rounds): Loop => ({ of: "evictions", rounds, item: null })),
    ...ofConnections.map((rounds): Loop => ({ of: "connections", rounds, item: fatalItem(rounds) })),
    ...ofStreams.map((rounds): Loop => ({ of: "streams", rounds, item: fatalItem(rounds) })),
  ];
});

const closesInLoops = oncePerSituation(
  (situation) => new Set(findLoops(situation).flatMap(({ rounds }) => rounds.flatMap(closesOf))),
);

/** The close that ended a round, if one did. */
export const closesOf = ({ connection, streams }: Round): CloseEvent[] => {
  const { closed } = firstToClose(connection);
  return closed && (streams.length === 0 || streams.some(({ endReason }) => endReason === null)) ? [closed] : [];
};

export function inLoop(situation: Situation, connection: Connection): boolean {
  const { closed } = firstToClose(connection);
  return closed !== null && closesInLoops(situation).has(closed);
}
