// Why a stream request was refused, as far as the connection's own settings and history show.

import { OpenFlag, Status, StreamFlag } from "../../../dissectors/codes.ts";
import type { Model } from "../model/model.ts";
import type { RefusedRequest } from "../model/refusal.ts";
import { END_REPLACED } from "../rules/requests.ts";
import { injectedReply } from "./causes.ts";
import { streamBefore } from "./consumers.ts";

interface Reason {
  /** Whole sentences, or nothing. */
  why?: string;
  advice: string;
}

const READ_THE_LOG = "Nothing in view says why; the node's log does.";

function rangeError(model: Model, { request, broken, subscription }: RefusedRequest): Reason {
  if (!broken) return { advice: READ_THE_LOG };
  if (request.flags & StreamFlag.from_latest) return { advice: "With that flag, send 2^64-1 as the end." };
  const before = streamBefore(model, subscription, request.time);
  if (request.start <= request.end) {
    const advice = "Check how the consumer saves its checkpoint: the seqno must lie inside the snapshot saved with it.";
    const pairedWithMarker = before?.reached === request.start && before.snapshot?.start === request.snapStart;
    return pairedWithMarker
      ? { why: "It paired its last seqno with the range of a marker that had only just come.", advice }
      : { advice };
  }
  if (request.flags & END_REPLACED)
    return { why: "A node checks the end before the request's flags replace it.", advice: "Send 2^64-1 as the end." };
  const ranOn = before?.request?.end === request.end && before.reached > request.end;
  return {
    why: ranOn
      ? `The stream before it legally ran on to ${before.reached}, to finish the snapshot that held its end.`
      : undefined,
    advice: "A consumer at or past its end seqno is done, and need not ask. For more, it must raise the end.",
  };
}

function notSupported({ connection, request }: RefusedRequest): Reason {
  const { wholeSession, handshake } = connection;
  if (handshake.features?.includes("unordered_execution"))
    return {
      why: "DCP does not work with the unordered_execution feature.",
      advice: "Leave that feature out of HELLO.",
    };
  const needsNoops = handshake.features?.includes("collections") || (handshake.openFlags ?? 0) & OpenFlag.xattrs;
  if (wholeSession && needsNoops && !handshake.enabled("enable_noop"))
    return {
      why: "Noops are off, and with xattrs or collections on a node requires enable_noop.",
      advice: "Send enable_noop before the request.",
    };
  if (request.filter !== null && handshake.enabled("enable_sync_writes"))
    return {
      why: "A collection filter cannot be combined with sync writes.",
      advice: "Drop the filter, or do not send enable_sync_writes.",
    };
  return { advice: READ_THE_LOG };
}

function notMyVbucket({ facts }: Model, { connection, request }: RefusedRequest): Reason {
  const why =
    request.flags & StreamFlag.active_only
      ? "The node does not hold the active copy."
      : "The node has no active or replica copy: it has none at all, or one that is pending or dead.";
  if (connection.isReplication) return { why, advice: "The cluster manager chose that source; check its log." };
  const map = facts.maps.get(connection.bucket ?? "");
  const owner = map?.owners[request.vbucket];
  const known = map && owner && owner !== facts.addressIn(map, connection);
  return {
    why,
    advice: `The consumer should follow the cluster map${known ? `, which gives vBucket ${request.vbucket} to ${owner}` : ""}.`,
  };
}

export function explainRefusal(model: Model, refusal: RefusedRequest): Reason {
  const { status, connection, time, request, context } = refusal;
  if (injectedReply(connection, time, request.vbucket))
    return { why: "The proxy gave that answer, by a fault rule.", advice: "See how the consumer copes with it." };
  switch (status) {
    case Status.range_error:
      return rangeError(model, refusal);
    case Status.not_supported:
      return context ? { advice: "Mend what the node names." } : notSupported(refusal);
    case Status.not_my_vbucket:
      return notMyVbucket(model, refusal);
    case Status.exists:
      return {
        why: "The node had a stream of it on this connection already.",
        advice: "Ask once, or close the stream first.",
      };
    case Status.no_access:
      return { advice: "Give the user a role that may read those collections through DCP." };
    case Status.unknown_collection:
    case Status.unknown_scope:
      return {
        why: request.filter ? `It asked for ${request.filter}.` : undefined,
        advice: "Check the filter against the bucket's manifest.",
      };
    case Status.invalid_stream_id:
      return { advice: "Send a stream ID from 1 to 65535 when enable_stream_id is on, and none when it is off." };
    case Status.temporary_failure:
    case Status.busy:
    case Status.no_memory:
      return { advice: "The node could not take it just then. The consumer should ask again." };
    default:
      return { advice: context ? "Mend what the node names." : READ_THE_LOG };
  }
}
