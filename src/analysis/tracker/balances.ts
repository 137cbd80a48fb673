// Closes the account of a consumer's last stream of a vBucket, as its next one is accepted.
import { MAX_U64, maxU64, minU64, type U64 } from "../../../dissectors/integers.ts";
import { consumerKeyOf } from "../model/consumer.ts";
import type { Model } from "../model/model.ts";
import type { Balance } from "../model/precedent.ts";
import type { Stream, StreamRequest, Subscription } from "../model/stream.ts";
import { END_REPLACED } from "../rules/requests.ts";
import { IDLE } from "../rules/thresholds.ts";

/**
 * Lost bytes may have held any seqno. A stream that ran to its end has sent all that there was for it, and a snapshot
 * may end on seqnos that its consumer is not to see.
 */
function hiddenUpTo(stream: Stream, next: StreamRequest): U64 {
  const { request, snapshot, endReason, highAtStart } = stream;
  if (stream.connection.coverage.lastLoss >= stream.lastTime && endReason === null) return MAX_U64;
  const snapshotEnd = snapshot?.end ?? 0;
  if (endReason !== "ok" || !request) return stream.tailMayBeHidden ? snapshotEnd : 0;
  if (!(request.flags & END_REPLACED)) return maxU64(request.end, snapshotEnd);
  // The node chose the end, and with no marker a filtered stream does not show it.
  return maxU64(snapshotEnd, highAtStart ?? (request.filter !== null && !snapshot ? next.start : 0));
}

/** It closed the stream, and some time later its connection was still in use for others. */
const wasGivenUp = ({ closeAsked, connection }: Stream, now: number): boolean =>
  Math.min(connection.until(now), connection.streams.lastCloseAsked) - closeAsked >= IDLE;

/** A stream that has stopped, of a client on the same host whose name is out of view. */
const joinedLate = (model: Model, subscription: Subscription): Stream | undefined =>
  model
    .subscriptionsOn(model.unnamedFrom(subscription.connection.host), subscription)
    .findLast(
      ({ connection: other, latest }) =>
        other.sharesNodeWith(subscription.connection) && other.closed !== null && latest !== undefined,
    )?.latest;

export function balanceBefore(model: Model, subscription: Subscription, request: StreamRequest): Balance | null {
  const { connection } = subscription;
  if (connection.isReplication || !connection.shows.data) return null;
  const own = connection.owner?.latestStreams.get(consumerKeyOf(subscription));
  const last = own ?? joinedLate(model, subscription);
  if (!last) return null;
  const { start, balance: earlier } = last;
  if (start === null && last.lastSeqno === null) return null;
  const { closed, coverage } = last.connection;
  const lostBytes = connection.coverage.lastLoss >= last.lastTime;
  const seenToItsEnd = last.phase !== "open" || (closed !== null && closed.how !== "unseen");
  const unordered = last.isInside("oso") && last.snapshotKnown && coverage.lastLoss < last.lastTime;
  const sameStart = last.request?.start === request.start && last.lastSeqno !== null;
  // What came before the last stream still counts, if that stream went on from it.
  const carried = earlier && start !== null && start <= earlier.covered ? earlier : null;
  return {
    start: minU64(start ?? last.firstSnapshotStart ?? last.covered, carried?.start ?? MAX_U64),
    covered: maxU64(last.covered, start ?? 0),
    arrived: last.arrived ?? (carried && start),
    hiddenUpTo: hiddenUpTo(last, request),
    unordered: unordered ? last.itemsInSnapshot : 0,
    log: last.failoverLog,
    filter: last.request ? last.request.filter : request.filter,
    time: last.lastTime,
    whole: last.connection.owner === connection.owner && seenToItsEnd && !lostBytes,
    driven: last.endReason === "state_changed",
    givenUp: wasGivenUp(last, request.time),
    rolledBack:
      lostBytes ||
      [subscription, last.subscription].some(({ marks }) =>
        marks.some(({ kind, time }) => kind === "rollback" && time > last.startTime),
      ),
    attempts: sameStart ? (earlier?.attempts ?? 1) + 1 : 1,
  };
}
