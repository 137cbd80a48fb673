// Why a producer rolled a request back. It follows the producer's own reasoning, with whatever the
// input shows of the producer's inputs, and names a cause only when the others are ruled out.

import { StreamFlag } from "../../../dissectors/codes.ts";
import type { U64 } from "../../../dissectors/integers.ts";
import { firstIndex } from "../../base/search.ts";
import { duration } from "../../base/words.ts";
import type { Model } from "../model/model.ts";
import type { RefusedRequest } from "../model/refusal.ts";
import type { Branch, Stream, StreamRequest } from "../model/stream.ts";
import { injectedReply } from "./causes.ts";
import { streamBefore } from "./consumers.ts";
import { hasLogOf, readLog } from "./log-advice.ts";
import { oncePerState } from "./lookups.ts";
import { crashBehind, reasonForRollback } from "./node-reasons.ts";

export type RollbackCause =
  "diverged" | "wrong-entry" | "ahead" | "unknown-uuid" | "purge" | "from-latest" | "injected" | "unknown";

interface Explanation {
  cause: RollbackCause;
  /** Tells apart the explanations of one cause that call for different advice. */
  variant?: string;
  /** Whole sentences. */
  why: string;
  /** How many seqnos the consumer was seen to be sent that no longer exist. */
  lost?: number;
  advice?: string;
}

interface Evidence {
  /** The name of the source. */
  view: string;
  /** The producer's own log is among the inputs. */
  logGiven: boolean;
  request: StreamRequest;
  rollbackTo: U64;
  /** The producer's failover log, if it was seen late enough to be the one that it judged by. */
  log: Branch[] | undefined;
  /** The consumer's last stream before the request, and the next after it. */
  before: Stream | undefined;
  next: Stream | null;
  high: U64 | undefined;
  /** The purge seqno only rises: one seen before is a lower bound, and one seen after an upper bound. */
  purge: { seqno: U64; later: boolean } | undefined;
}

/** A failover log or a high seqno this much older than the request is taken to have still held. */
const STILL_HOLDS = 5e6;
const ASK_FOR_THE_LOG =
  "Capture the consumer's next accepted request. Its reply holds the failover log. Or run `cbstats failovers` and `cbstats vbucket-seqno`.";

/** The times at which streams of a vBucket broke off, in order. */
const breaksOf = oncePerState((model, vbucket: number) =>
  model
    .subscriptionsOf(vbucket)
    .flatMap(({ streams }) => streams)
    .filter(({ closedByClient, endReason }) => !closedByClient && endReason !== "ok")
    .flatMap(({ endTime, connection }) => endTime ?? connection.closed?.time ?? [])
    .sort((a, b) => a - b),
);

/** A change of history ends every stream, so what was seen before a stream broke off may be of another history. */
function stillHeld(model: Model, { request, time }: RefusedRequest, seenAt: number): boolean {
  if (seenAt <= time - STILL_HOLDS) return false;
  const breaks = breaksOf(model, request.vbucket);
  const next = breaks[firstIndex(breaks.length, (index) => (breaks[index] ?? 0) > seenAt)];
  return next === undefined || next > time;
}

/** No later change brings back what a log shows to be lost. */
const showsLoss = (log: Branch[], { uuid, start }: StreamRequest): boolean =>
  log.some(({ seqno }, index) => log[index + 1]?.uuid === uuid && start > seqno);

function gather(model: Model, refusal: RefusedRequest): Evidence {
  const { connection, subscription, request, rollbackTo, time, next } = refusal;
  const { failover, high, purge } = model.facts.of(connection, request.vbucket);
  const nextLog = next?.failoverLog.length && next.connection.dialect === "dcp" ? next.failoverLog : undefined;
  const logHolds =
    failover &&
    (stillHeld(model, refusal, failover.time) ||
      (failover.time > time - STILL_HOLDS && showsLoss(failover.log, request)));
  return {
    request,
    rollbackTo: rollbackTo ?? 0,
    log: nextLog ?? (logHolds ? failover.log : undefined),
    // Only its items show how far that stream came.
    before: connection.shows.data ? streamBefore(model, subscription, request.time) : undefined,
    view: connection.seenIn.name,
    logGiven: hasLogOf(model, connection, connection.producer),
    next,
    high: high && high.time < time + STILL_HOLDS && stillHeld(model, refusal, high.time) ? high.seqno : undefined,
    purge: purge && { seqno: purge.seqno, later: purge.time >= time },
  };
}

const uuidOf = (stream: Stream | undefined): bigint | undefined => stream?.failoverLog[0]?.uuid;

/** A node keeps this many entries of a failover log by default, and drops the oldest. */
const KEPT_BRANCHES = 25;

function explainUnknownUuid({ request: { uuid }, before, log = [] }: Evidence): Explanation {
  const why = `UUID ${uuid} is not in the producer's failover log.`;
  if (log.length >= KEPT_BRANCHES)
    return {
      cause: "unknown-uuid",
      variant: "log-full",
      why: `${why} That log is full, with ${log.length} entries, so the UUID may have been dropped because it was old.`,
      advice:
        "Each failover or crash adds an entry. Find out why there were so many. Make the consumer save the newest UUID each time that it connects. A checkpoint from another bucket or from before a flush would look the same.",
    };
  return before?.failoverLog.some((branch) => branch.uuid === uuid)
    ? {
        cause: "unknown-uuid",
        variant: "replaced",
        why: `${why} The consumer was given that UUID earlier, so the vBucket's history has been replaced since then.`,
        advice:
          "This happens after a flush, a recreated bucket, or a failover to a copy that never had that history. The consumer must start again from 0.",
      }
    : {
        cause: "unknown-uuid",
        why,
        advice:
          "Check where the checkpoint came from: another cluster, bucket or vBucket, or this bucket before it was flushed or recreated.",
      };
}

function explainOldBranch(
  { request: { uuid, start }, before, log = [] }: Evidence,
  index: number,
  end: U64,
): Explanation {
  const ends = `UUID ${uuid} ends at seqno ${end} on the producer`;
  const sentUnder = log.findIndex((branch) => branch.uuid === uuidOf(before));
  if (before && sentUnder >= 0 && sentUnder < index && before.reached >= start)
    return {
      cause: "wrong-entry",
      why: `Nothing diverged. The consumer was sent those seqnos under UUID ${uuidOf(before)}, but resumed with an older entry of the failover log. ${ends}.`,
      advice: `Make the consumer save the first entry of the failover log, which is the newest: ${uuidOf(before)}.`,
    };
  if (before && uuidOf(before) === uuid)
    return {
      cause: "diverged",
      variant: "seen",
      lost: Math.max(0, Number(before.reached) - Number(end)),
      why: `The consumer had been sent up to seqno ${before.reached}, but its ${ends}. A failover or a crash lost the later changes.`,
      advice: `The changes after seqno ${end} no longer exist. Undo or overwrite whatever was derived from them.`,
    };
  return {
    cause: "diverged",
    why: `The histories have diverged: ${ends}, where a failover or a crash began a new history.`,
    advice: `If the consumer was sent seqnos after ${end} under that UUID, those changes no longer exist. If this happens again with no failover, the consumer saves the wrong entry of the failover log.`,
  };
}

function explainAhead({ request, rollbackTo, high }: Evidence, cutPoint: U64): Explanation {
  const top = rollbackTo < cutPoint ? rollbackTo : high;
  const what =
    request.start > (top ?? request.start)
      ? `seqno ${request.start}`
      : `snapshot ${request.snapStart}-${request.snapEnd}`;
  return {
    cause: "ahead",
    why: `The checkpoint is ahead of the producer. Its UUID is the producer's newest, so there was no failover. But its ${what} is beyond the high seqno${top === undefined ? "" : `, ${top}`}.`,
    advice:
      "Check where the consumer got that seqno: another vBucket, a restored or copied checkpoint, or its own calculation.",
  };
}

function explainPurge({ request: { start }, before, purge }: Evidence, time: number): Explanation {
  const proof =
    purge && purge.seqno > start
      ? `the purge seqno is ${purge.seqno}`
      : "the UUID and the snapshot are valid, so only the purge seqno can explain the rollback";
  const why = `A purge has removed tombstones after seqno ${start}: ${proof}.`;
  const away = before ? duration(Math.max(0, time - (before.endTime ?? before.connection.until(time)))) : "";
  if (before && before.reached > start)
    return {
      cause: "purge",
      variant: "stale",
      why: `${why} The checkpoint was stale: ${away} earlier, the consumer had been sent up to seqno ${before.reached}.`,
      advice: "Make the consumer save its checkpoint regularly, including for changes that it filters out.",
    };
  if (before?.midSnapshot && before.inDiskSnapshot)
    return {
      cause: "purge",
      variant: "backfill",
      why: `${why} The consumer had left a backfill unfinished, ${away} earlier.`,
      advice:
        "A backfill can be resumed below the purge seqno only with the marker's purge_seqno (8.0) or the ignore_purged_tombstones flag (7.2).",
    };
  return {
    cause: "purge",
    why,
    advice:
      "Resume within the bucket's metadata purge interval, or set the ignore_purged_tombstones flag if missed deletions do not matter.",
  };
}

/** For a rollback to 0 that the failover log does not explain. */
function explainZero(evidence: Evidence, mayBeAhead: boolean, time: number): Explanation {
  const { request, log, purge, high, before, next } = evidence;
  const waived =
    (request.flags & StreamFlag.ignore_purged_tombstones) !== 0 || (purge?.later && request.purgeSeqno === purge.seqno);
  const mayBePurge = request.start > 0 && !waived && !(purge?.later && purge.seqno <= request.start);
  const endsSeen = [high, uuidOf(before) === request.uuid ? before?.snapshot?.end : null, next?.firstSnapshotEnd];
  const ahead = mayBeAhead && !endsSeen.some((end) => (end ?? -1) >= request.snapEnd);
  if (mayBePurge && ((purge && purge.seqno > request.start) || (log && !ahead))) return explainPurge(evidence, time);
  if (log && ahead && (!mayBePurge || (high !== undefined && high < request.snapEnd))) return explainAhead(evidence, 0);
  const possible = [
    !log && "an unknown UUID",
    mayBePurge && "a purge",
    ahead && "a snapshot that ends beyond the producer's history",
  ].filter(Boolean);
  if (possible.length === 0)
    return {
      cause: "unknown",
      variant: "unexplained",
      why: "The input does not explain this rollback.",
      advice: readLog(evidence.logGiven),
    };
  return {
    cause: "unknown",
    variant: log && "ambiguous",
    why: `The ${evidence.view} cannot tell why: ${possible.join(" or ")} would cause a rollback to 0.${log ? "" : " The input has no failover log from that time."}`,
    advice: log
      ? `${readLog(evidence.logGiven)} Run \`cbstats vbucket-seqno\` for the purge seqno and the high seqno.`
      : ASK_FOR_THE_LOG,
  };
}

/** For a consumer that is ahead, the node's reason does not tell these apart. */
const AHEAD: RollbackCause[] = ["diverged", "wrong-entry", "ahead", "from-latest"];

/** The node's own reason decides, and what is in view only adds to it. */
export function explainRollback(model: Model, refusal: RefusedRequest): Explanation {
  const inferred = inferCause(model, refusal);
  const said = reasonForRollback(refusal)?.said;
  if (!said || inferred.cause === "injected") return inferred;
  const evidence = gather(model, refusal);
  const { detail, figures, words } = said;
  const stated = (explanation: Explanation): Explanation => ({
    ...explanation,
    why: `${explanation.why} The node's log gives that reason${words && ` ("${words}")`}.`,
  });
  if (detail === "purge") {
    const purge = figures.purge ? { seqno: BigInt(figures.purge), later: false } : evidence.purge;
    return stated(explainPurge({ ...evidence, purge }, refusal.time));
  }
  if (detail === "unknown-uuid") return stated(inferred.cause === detail ? inferred : explainUnknownUuid(evidence));
  if (detail !== "ahead")
    return words ? { cause: "unknown", why: `The node's log gives its reason ("${words}").` } : inferred;
  if (AHEAD.includes(inferred.cause)) return stated(inferred);
  if (crashBehind(model, refusal)) return stated(explainOldBranch(evidence, 0, evidence.rollbackTo));
  return stated({
    cause: "unknown",
    variant: "ahead",
    why: "The consumer has seqnos that the producer does not have.",
    advice:
      "Check whether the vBucket had a failover or a crash since the checkpoint. If not, the checkpoint is wrong.",
  });
}

function inferCause(model: Model, refusal: RefusedRequest): Explanation {
  if (injectedReply(refusal.connection, refusal.time, refusal.request.vbucket))
    return { cause: "injected", why: "A fault rule made the proxy send that reply." };
  const evidence = gather(model, refusal);
  const { request, rollbackTo, log } = evidence;
  const { uuid, start, snapStart, snapEnd, flags } = request;
  if (flags & StreamFlag.from_latest)
    return {
      cause: "from-latest",
      why: `The from_latest flag replaces the start with the high seqno. The history of UUID ${uuid} does not reach that seqno.`,
      advice: "With that flag, send the newest UUID of the vBucket's failover log.",
    };
  if (uuid === 0n && rollbackTo === 0)
    return {
      cause: "unknown-uuid",
      variant: "never-saved",
      why: "The request's UUID is 0, so the consumer saved a seqno but never a UUID.",
      advice:
        "Make the consumer save a UUID with each checkpoint. Use the first UUID of the failover log in the reply to the stream request.",
    };
  const index = log?.findIndex((branch) => branch.uuid === uuid);
  if (index === -1) return explainUnknownUuid(evidence);
  const reach = start === snapStart ? start : snapEnd;
  const cutPoint = start === snapEnd ? start : snapStart;
  const branchEnd = index === undefined ? undefined : log?.[index - 1]?.seqno;
  if (index && branchEnd !== undefined && reach > branchEnd && (rollbackTo > 0 || branchEnd === 0 || cutPoint === 0))
    return explainOldBranch(evidence, index, branchEnd);
  if (rollbackTo === 0) return explainZero(evidence, cutPoint === 0 && !index, refusal.time);
  if (index === 0) return explainAhead(evidence, cutPoint);
  return {
    cause: "unknown",
    why: `The consumer has seqnos that the producer does not have. The ${evidence.view} cannot tell whether the cause is a failover or a wrong checkpoint.`,
    advice: ASK_FOR_THE_LOG,
  };
}

export const rollbackDetails = ({ request, rollbackTo, next }: RefusedRequest, { cause }: Explanation) => ({
  cause,
  start_seqno: String(request.start),
  rollback_seqno: rollbackTo?.toString() ?? null,
  resumed_seqno: next?.request?.start.toString() ?? null,
});
