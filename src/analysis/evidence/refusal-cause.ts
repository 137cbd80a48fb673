// Why a stream request was refused, as far as the connection's own settings and history show.

import { OpenFlag, Status, StreamFlag } from "../../../dissectors/codes.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { RefusedRequest } from "../model/refusal.ts";
import { END_REPLACED } from "../rules/requests.ts";
import { injectedReply } from "./causes.ts";
import { streamBefore } from "./consumers.ts";
import { hasLogOf, readLog } from "./log-advice.ts";

interface Reason {
  /** Whole sentences, or nothing. */
  why?: string;
  advice: string;
}

const unexplained = (model: Model, connection: Connection): Reason => ({
  advice: `The traffic does not show why. ${readLog(hasLogOf(model, connection, connection.producer))}`,
});

function rangeError(model: Model, { request, broken, subscription, connection }: RefusedRequest): Reason {
  if (!broken) return unexplained(model, connection);
  if (request.flags & StreamFlag.from_latest)
    return { advice: "With the from_latest flag, send 2^64-1 as the end seqno." };
  const before = streamBefore(model, subscription, request.time);
  if (request.start <= request.end) {
    const advice = "Check how the consumer saves its checkpoint: the seqno must lie inside the snapshot saved with it.";
    const pairedWithMarker = before?.reached === request.start && before.snapshot?.start === request.snapStart;
    return pairedWithMarker
      ? { why: "The consumer combined its last seqno with the range of a marker that had just arrived.", advice }
      : { advice };
  }
  if (request.flags & END_REPLACED)
    return {
      why: "A node checks the end seqno before the request's flags replace it.",
      advice: "Send 2^64-1 as the end seqno.",
    };
  const ranOn = before?.request?.end === request.end && before.reached > request.end;
  return {
    why: ranOn
      ? `The previous stream continued to seqno ${before.reached}, to finish the snapshot that contained its end seqno. That is allowed.`
      : undefined,
    advice:
      "A consumer at or past its end seqno has finished, and does not need to ask again. To get more changes, raise the end seqno.",
  };
}

function notSupported(model: Model, { connection, request }: RefusedRequest): Reason {
  const { wholeSession, handshake } = connection;
  if (handshake.features?.includes("unordered_execution"))
    return {
      why: "DCP does not work with the unordered_execution feature.",
      advice: "Remove that feature from HELLO.",
    };
  const needsNoops = handshake.features?.includes("collections") || (handshake.openFlags ?? 0) & OpenFlag.xattrs;
  if (wholeSession && needsNoops && !handshake.enabled("enable_noop"))
    return {
      why: "Noops are off. A node requires enable_noop when xattrs or collections are on.",
      advice: "Send enable_noop before the request.",
    };
  if (request.filter !== null && handshake.enabled("enable_sync_writes"))
    return {
      why: "A collection filter cannot be combined with sync writes.",
      advice: "Remove the filter, or do not send enable_sync_writes.",
    };
  return unexplained(model, connection);
}

function notMyVbucket({ facts }: Model, { connection, request }: RefusedRequest): Reason {
  const why =
    request.flags & StreamFlag.active_only
      ? "The node does not hold the active copy."
      : "The node has no active or replica copy. Its copy is missing, pending or dead.";
  if (connection.isReplication)
    return { why, advice: "The cluster manager chose that source. Read the cluster manager's log." };
  const map = facts.maps.get(connection.bucket ?? "");
  const owner = map?.owners[request.vbucket];
  const known = map && owner && owner !== facts.addressIn(map, connection);
  return {
    why,
    advice: `Make the consumer follow the cluster map${known ? `, which gives vBucket ${request.vbucket} to ${owner}` : ""}.`,
  };
}

export function explainRefusal(model: Model, refusal: RefusedRequest): Reason {
  const { status, connection, time, request, context } = refusal;
  if (injectedReply(connection, time, request.vbucket))
    return {
      why: "A fault rule made the proxy send that reply.",
      advice: "Check how the consumer handles that reply.",
    };
  switch (status) {
    case Status.range_error:
      return rangeError(model, refusal);
    case Status.not_supported:
      return context ? { advice: "Fix the problem that the node's reply names." } : notSupported(model, refusal);
    case Status.not_my_vbucket:
      return notMyVbucket(model, refusal);
    case Status.exists:
      return {
        why: "The node already had a stream of that vBucket on this connection.",
        advice: "Ask once, or close the stream first.",
      };
    case Status.no_access:
      return { advice: "Give the user a role that may read those collections through DCP." };
    case Status.unknown_collection:
    case Status.unknown_scope:
      return {
        why: request.filter ? `The consumer asked for ${request.filter}.` : undefined,
        advice: "Check the filter against the bucket's manifest.",
      };
    case Status.invalid_stream_id:
      return { advice: "Send a stream ID from 1 to 65535 when enable_stream_id is on, and none when it is off." };
    case Status.temporary_failure:
    case Status.busy:
    case Status.no_memory:
      return { advice: "The node could not accept the request at that moment. Make the consumer ask again." };
    default:
      return context ? { advice: "Fix the problem that the node's reply names." } : unexplained(model, connection);
  }
}
