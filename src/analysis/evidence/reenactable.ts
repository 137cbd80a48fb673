// What a simulated cluster can bring back. The checks promise, and a re-enactment plays, by these same rules.
import { Status } from "../../../dissectors/codes.ts";
import type { Finding } from "../finding-log.ts";
import type { Model } from "../model/model.ts";
import type { RefusedRequest } from "../model/refusal.ts";
import { streamBefore } from "./consumers.ts";
import { oncePerState } from "./lookups.ts";

/** Refusals that the request itself, or the client's settings, brought on. */
const EARNED: number[] = [
  Status.exists,
  Status.invalid,
  Status.not_supported,
  Status.range_error,
  Status.invalid_stream_id,
  Status.unknown_collection,
  Status.unknown_scope,
];

/** The node would have refused any client at that moment. */
export const isNodesOwnRefusal = ({ status }: RefusedRequest): boolean =>
  status !== Status.rollback && !EARNED.includes(status);

/** The request's filter names a scope or a collection that the bucket does not have. */
export const namesWhatIsGone = ({ status }: RefusedRequest): boolean =>
  status === Status.unknown_collection || status === Status.unknown_scope;

/** A client's own mistake comes back only if what led up to it is in view: the loss of its stream. */
export function canReenact(model: Model, refusal: RefusedRequest): boolean {
  const { status, request, subscription, time } = refusal;
  if (isNodesOwnRefusal(refusal) || (status === Status.rollback && request.start > 0)) return true;
  const before = streamBefore(model, subscription, request.time);
  return before !== undefined && (before.endTime ?? before.connection.until(Number.POSITIVE_INFINITY)) <= time;
}

/** For these the scene is the data alone: the client stops acknowledging or answering by itself. */
export const NEED_NO_STEP: string[] = ["flow-control-stall", "noop-unanswered"];

/** A check vouches for its own finding, but the data alone does not bring back what had a cause outside the client. */
export function isPlayed({ reproducible, code, causedBy, entries }: Finding): boolean {
  if (NEED_NO_STEP.includes(code)) return reproducible && causedBy === null;
  // The consumer hung up on a refusal of something other than a stream request, and no such refusal is played.
  return reproducible && !(code === "no-progress" && [...entries].some(({ fact }) => fact.kind === "refusal"));
}

/** Of several buckets, a replay serves the first that was streamed, unless it is told another. */
export const firstBucket = oncePerState(({ connections }): string => {
  const named = [...connections.values()].filter(({ bucket }) => bucket);
  return (
    (named.find(({ streams }) => streams.size > 0) ?? named.find(({ streamRefused: denied }) => denied))?.bucket ??
    "default"
  );
});
