// A client that polls how far a vBucket is on disk sees when the node's disk writer stops.
import type { U64 } from "../../../dissectors/integers.ts";
import { groupBy } from "../../base/collections.ts";
import type { Connection } from "../model/connection.ts";
import type { Poll } from "../model/polls.ts";
import { isOverdue, type Wait } from "../model/wait.ts";
import { STALL } from "../rules/thresholds.ts";
import { oncePerSituation, type Situation } from "./causes.ts";

/** Each field that gives a seqno on disk, and the field of the same reply that it must catch up with. */
const PURSUITS = [
  ["persisted_seqno", "current_seqno"],
  ["last_persisted_seqno", "high_seqno"],
] as const;

interface StuckPoll {
  connection: Connection;
  poll: Poll;
  persisted: U64;
  current: U64;
  /** From when the seqno on disk was seen to be behind, and did not move again. */
  since: number;
}

function stuckIn(connection: Connection, poll: Poll): StuckPoll[] {
  return PURSUITS.flatMap(([onDisk, inMemory]) => {
    const [persisted, current] = [poll.values.get(onDisk), poll.values.get(inMemory)];
    if (!persisted || !current || persisted.last >= current.last) return [];
    const since = persisted.passedAt ?? persisted.movedAt;
    return poll.until - since < STALL
      ? []
      : [{ connection, poll, persisted: persisted.last, current: current.last, since }];
  });
}

export const stuckPolls = oncePerSituation(({ model }) =>
  [...model.connections.values()].flatMap((connection) =>
    [...connection.polls].flatMap((poll) => stuckIn(connection, poll)),
  ),
);

const answerKey = ({ node }: Connection, vbucket: number, persisted: U64): string => `${node}/${vbucket}/${persisted}`;
const answerOf = ({ connection, poll, persisted }: StuckPoll): string => answerKey(connection, poll.vbucket, persisted);

/** The answers that a full window was found to wait behind. */
const answersBehind = (wait: Wait): string[] =>
  wait.kind === "window" && isOverdue(wait)
    ? wait.facts.unpersisted.map(({ vbucket, persisted }) => answerKey(wait.connection, vbucket, persisted))
    : [];

const awaitedAnswers = oncePerSituation(({ waits }) => new Set(waits.flatMap(answersBehind)));
const placesByAnswer = oncePerSituation((situation) =>
  groupBy(stuckPolls(situation).entries(), ([, stuck]) => answerOf(stuck)),
);

/** Whether a full window was found to wait for the very answer that this poll keeps getting. */
export const holdsBack = (situation: Situation, stuck: StuckPoll): boolean =>
  awaitedAnswers(situation).has(answerOf(stuck));

/** The poll whose answer a consumer with a full window is waiting for. */
export function pollBehind(situation: Situation, wait: Wait): Poll | undefined {
  const firsts = answersBehind(wait).flatMap((answer) => placesByAnswer(situation).get(answer)?.slice(0, 1) ?? []);
  return firsts.sort(([a], [b]) => a - b)[0]?.[1].poll;
}
