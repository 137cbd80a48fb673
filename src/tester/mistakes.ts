// What counts as a connector's mistake on the wire. Only what is listed here does: whatever else the analysis finds
// may be the mark of our own cuts, kills and refusals.
import { maxU64, minU64, type U64 } from "../../dissectors/integers.ts";
import type { FindingCode } from "../analysis/finding-codes.ts";
import type { Finding } from "../analysis/finding-log.ts";
import type { Model } from "../analysis/model/model.ts";
import type { RefusalMark, Stream } from "../analysis/model/stream.ts";
import { rangeFault } from "../analysis/rules/requests.ts";

export interface Mistake {
  code: string;
  message: string;
}

/** Nothing that a scenario plays can bring these about in a sound client. */
const CLIENT_FAULTS: FindingCode[] = [
  "malformed-frame",
  "open-order",
  "wrong-role",
  "not-negotiated",
  "noop-order",
  "flow-control-overack",
  "rollback-loop",
];

/** A sound client may meet these for a while. They fail nobody, but explain one that has failed. */
const EXPLANATIONS: FindingCode[] = [
  "handshake-failed",
  "flow-control-stall",
  "not-reading",
  "stream-refused",
  "stream-ended-at-once",
  "stale-owner",
];

const worded = ({ code, message, advice }: Finding): Mistake => ({
  code,
  message: `${message} ${advice ?? ""}`.trim(),
});

export const explanations = (findings: Finding[]): Mistake[] =>
  findings.filter(({ code }) => EXPLANATIONS.includes(code)).map(worded);

/** How far these streams had come on the history that `uuid` names. Null if none of their logs has it. */
function sentUnder(uuid: bigint, streams: Stream[]): U64 | null {
  let sent: U64 | null = null;
  for (const { failoverLog, reached } of streams) {
    const index = failoverLog.findIndex((branch) => branch.uuid === uuid);
    if (index >= 0) sent = maxU64(sent ?? 0, minU64(reached, failoverLog[index - 1]?.seqno ?? reached));
  }
  return sent;
}

function inRefusal({ kind, request, time }: RefusalMark, streams: Stream[]): Mistake | null {
  const { vbucket, start, uuid } = request;
  const fault = rangeFault(request);
  if (fault)
    return {
      code: "invalid-checkpoint",
      message: `The connector asked for vBucket ${vbucket} with a checkpoint that no node accepts: ${fault.text}.`,
    };
  if (kind !== "rollback" || start === 0) return null;
  // A UUID that was never ours is from a checkpoint of an earlier run, and the rollback puts that right.
  const earlier = streams.filter(({ startTime }) => startTime <= time);
  const sent = uuid === 0n ? 0 : sentUnder(uuid, earlier);
  if (sent === null || start <= sent) return null;
  const named =
    uuid === 0n ? "the UUID 0" : `the UUID of an older history, which it had followed only to seqno ${sent}`;
  return {
    code: "wrong-uuid",
    message: `The connector resumed vBucket ${vbucket} from seqno ${start} with ${named}. That was the only reason for its rollback. A checkpoint needs the newest UUID of the failover log.`,
  };
}

/** The first of one vBucket's streams that began beyond what those before it had been sent. */
function inStarts(streams: Stream[]): Mistake | null {
  /** By the UUID that was the newest at the time. */
  const reached = new Map<bigint | undefined, U64>();
  for (const stream of streams) {
    const { vbucket, request, failoverLog } = stream;
    let sent: U64 = 0;
    for (const [index, { uuid }] of failoverLog.entries()) {
      const own = reached.get(uuid) ?? 0;
      sent = maxU64(sent, minU64(own, failoverLog[index - 1]?.seqno ?? own));
    }
    // A history that was undone whole may have left the log, and what it shared with this one is then unknown.
    const known = [...reached.keys()].every((uuid) => failoverLog.some((branch) => branch.uuid === uuid));
    if (known && request && request.start > sent)
      return {
        code: "skipped-changes",
        message: `The connector asked for vBucket ${vbucket} from seqno ${request.start}, but it had been sent this history only up to seqno ${sent}. It misses the changes between those two seqnos.`,
      };
    reached.set(failoverLog[0]?.uuid, maxU64(reached.get(failoverLog[0]?.uuid) ?? 0, stream.reached));
  }
  return null;
}

export function firstMistake(model: Model, findings: Finding[], vbuckets: number): Mistake | null {
  for (let vbucket = 0; vbucket < vbuckets; vbucket++) {
    const subscriptions = model.subscriptionsOf(vbucket);
    const streams = subscriptions.flatMap((each) => each.streams).sort((a, b) => a.startFrame - b.startFrame);
    for (const mark of subscriptions.flatMap(({ marks }) => marks)) {
      const mistake = mark.kind !== "fault" && inRefusal(mark, streams);
      if (mistake) return mistake;
    }
    const skip = inStarts(streams);
    if (skip) return skip;
  }
  const found = findings.find(({ code }) => CLIENT_FAULTS.includes(code));
  return found ? worded(found) : null;
}
