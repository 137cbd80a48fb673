// What a consumer had been sent of a vBucket when it asked for it again, and the request seen against that.
import { bitNames, STREAM_FLAG_NAMES, StreamFlag } from "../../../dissectors/codes.ts";
import { MAX_U64, type U64 } from "../../../dissectors/integers.ts";
import { consumerKeyOf } from "./consumer.ts";
import type { Asking } from "./facts.ts";
import type { Happening } from "./journal.ts";
import type { Branch, StreamRequest, Subscription } from "./stream.ts";

export interface Precedent {
  /** The last seqno of its stream before, on any node. Null if none is in view. */
  sent: U64 | null;
  /** That stream stopped inside an out-of-order snapshot, so lower seqnos were still to come. */
  unordered: boolean;
  /** Where it had just been told to roll back to. */
  rollback: U64 | null;
}

/** As things stand now, which is when the request is seen. */
export function precedentOf(subscription: Subscription): Precedent {
  const last = subscription.connection.owner?.latestStreams.get(consumerKeyOf(subscription));
  const request = last?.request;
  const startKnown = request && last.historyKnown && !(request.flags & StreamFlag.from_latest);
  const known = last?.connection.shows.data ? (last.lastSeqno ?? (startKnown ? request.start : null)) : null;
  return { sent: known, unordered: last?.isInside("oso") === true, rollback: subscription.refusal?.rollbackTo ?? null };
}

/** What the ledger keeps of a consumer's last stream, which a long session may let go of. */
export interface Balance {
  /** Every seqno after the first of these and up to the second had been sent. */
  start: U64;
  covered: U64;
  arrived: U64 | null;
  /** The seqnos after `covered` and up to this may have been sent unseen, or hold nothing for it. */
  hiddenUpTo: U64;
  /** How many changes it had been sent of an out-of-order snapshot that did not finish. */
  unordered: number;
  log: Branch[];
  filter: string | null;
  /** Of its last message. */
  time: number;
  /** It was this consumer's for sure, and was seen to its end. */
  whole: boolean;
  /** The node ended it for a change of state, as when the vBucket moves. */
  driven: boolean;
  /** The consumer stopped reading this vBucket and went on with others. */
  givenUp: boolean;
  /** A rollback has come since, or lost bytes that may have held one. */
  rolledBack: boolean;
  /** How many streams in a row have asked from the same seqno, with the new one. */
  attempts: number;
}

/** Clients set these as a matter of course. */
const USUAL_FLAGS = StreamFlag.active_only | StreamFlag.strict_uuid | StreamFlag.ignore_purged_tombstones;

function standing({ start, flags }: StreamRequest, { sent, unordered, rollback }: Precedent): Asking["stands"] {
  if (flags & StreamFlag.from_latest) return "first";
  if (rollback !== null) return start === rollback ? "at-rollback" : "off-rollback";
  if (sent === null) return "first";
  if (unordered) return "in-unordered";
  return start === sent ? "at" : start > sent ? "past" : "before";
}

export function askingOf(request: StreamRequest, precedent: Precedent): Asking {
  const { start, end, uuid, flags } = request;
  const stands = standing(request, precedent);
  // A request that goes on from where it was is the same thing at 0 as anywhere else.
  const zero = start === 0 && stands !== "at" && stands !== "at-rollback";
  return {
    from: flags & StreamFlag.from_latest ? "latest" : zero ? "zero" : "seqno",
    stands,
    bounded: end !== MAX_U64,
    noUuid: uuid === 0n && start > 0,
    flags: bitNames(STREAM_FLAG_NAMES, flags & ~USUAL_FLAGS & ~StreamFlag.from_latest).join(", "),
  };
}

export function askedAt(request: StreamRequest, { sent, rollback }: Precedent): Happening {
  const { time, frame, vbucket, streamId, start, end, filter } = request;
  const mark = rollback ?? sent;
  const distance = mark === null ? null : BigInt(start) - BigInt(mark);
  return {
    time,
    frames: [frame],
    vbucket,
    streamId,
    label: [streamId !== 0 && `stream ID ${streamId}`, filter].filter(Boolean).join(" for "),
    numbers: { start, end, sent: mark, distance: distance !== null && distance < 0n ? -distance : distance },
  };
}
