// Which error replies, closes and stream ends are routine, and what a status means as the answer to a request.
import { Status, statusName } from "../../../dissectors/codes.ts";
import type { Fact } from "../model/facts.ts";

/** How much of something is still routine: any amount, or a spell that passes. */
export type Allowance = "always" | "briefly";

/** Patterns for the names of a request and of its status. A missing one fits all. */
interface ReplyRow {
  request?: RegExp;
  status?: RegExp;
}

/** The first row that fits decides. */
const ROUTINE_REPLIES: (ReplyRow & { allowed: Allowance })[] = [
  // A client finds out what a node can do by asking for it.
  { request: /^(hello|sasl_list.*|get_error_map|control)$/, allowed: "always" },
  {
    request: /^get_(cluster_config|collections_manifest|collection_id|scope_id)$/,
    status: /^(unknown_command|not_supported|no_bucket|no_collections_manifest)$/,
    allowed: "always",
  },
  // A client may make these good at once. Where it does not, their own checks report them.
  { request: /^(sasl_auth|sasl_step|select_bucket|open|add_stream)$/, allowed: "always" },
  // The request crossed the end of its stream, or asked whether the node has a vBucket.
  {
    request: /^(close_stream|get_vbucket)$/,
    status: /^(stream_not_found|opaque_no_match|invalid_stream_id|not_my_vbucket)$/,
    allowed: "always",
  },
  // An application's ordinary answers: no such document or path, a clash of CAS, a lock, a write that is under way.
  {
    status:
      /^(not_found|exists|not_stored|locked|not_locked|sync_write_(recommit_)?in_progress|range_scan_cancelled|subdoc_(path_(not_found|exists|mismatch)|multi_path_failure.*))$/,
    allowed: "always",
  },
  // The client fetches a new map, or backs off, and asks again.
  {
    status: /^(not_my_vbucket|temporary_failure|busy|would_throttle|sync_write_ambiguous|durability_impossible)$/,
    allowed: "briefly",
  },
];

const fits = ({ request, status }: ReplyRow, name: string, code: number): boolean =>
  (request?.test(name) ?? true) && (status?.test(statusName(code)) ?? true);

/** Null for what is never routine. Facts of other kinds tell of no failure, or have a check of their own, as dials do. */
export function allowanceFor(fact: Fact, namesVbuckets = true): Allowance | null {
  switch (fact.kind) {
    case "refusal":
      // A rebalance turns an application away from one vBucket after another, and the journal does not keep which.
      if (fact.status === Status.not_my_vbucket && !namesVbuckets) return "always";
      return ROUTINE_REPLIES.find((row) => fits(row, fact.name, fact.status))?.allowed ?? null;
    case "close":
      // A client may leave when it likes, and many leave with a reset.
      return fact.by === "node" ? "briefly" : "always";
    case "end":
      // A rebalance or a failover ends a stream once or twice.
      return fact.askedFor || fact.reason === "ok" || fact.reason === "" ? "always" : "briefly";
    default:
      return "always";
  }
}

export interface Meaning {
  /** A clause with no capital or full stop. */
  means: string;
  advice: string;
}

export const CHECK_THE_DISK =
  "Check the node's disk: its free space, its latency, the disk write queue, and write errors in memcached.log.";

/** The first row that fits decides. */
const MEANINGS: (ReplyRow & Meaning)[] = [
  {
    request: /^(seqno|checkpoint)_persistence$/,
    status: /^temporary_failure$/,
    means: "the node had not written the vBucket to disk up to the seqno that was asked for",
    advice: `A rebalance waits for this before it moves a vBucket. ${CHECK_THE_DISK} If the disk is healthy, check that the vBucket's replication has reached that seqno.`,
  },
  {
    status: /^not_my_vbucket$/,
    means: "the client asked a node that does not hold the vBucket",
    advice: "Make the client fetch a new map after this status, and ask the node that the map names.",
  },
  {
    status: /^auth_stale$/,
    means: "the client's login had expired",
    advice: "Make the client renew its credentials before they expire.",
  },
  {
    status: /^no_access$/,
    means: "the user lacks the right to this request",
    advice: "Give the user a role that allows it.",
  },
  { status: /^bucket_disk_space_too_low$/, means: "the node's disk is nearly full", advice: CHECK_THE_DISK },
  {
    status: /^(no_memory|bucket_resident_ratio_too_low)$/,
    means: "the bucket is short of memory",
    advice: "Check the bucket's memory use against its quota.",
  },
  {
    status: /^(unknown_command|not_supported)$/,
    means: "this node or bucket does not offer the request",
    advice: "Check the server's version and the bucket's type against what the client needs.",
  },
  {
    status: /^durability_impossible$/,
    means: "too few replicas were connected for a durable write",
    advice: "Check that the bucket's replicas exist and are being replicated to.",
  },
];

export const meaningOf = (fact: Fact): Meaning | undefined =>
  fact.kind === "refusal" ? MEANINGS.find((row) => fits(row, fact.name, fact.status)) : undefined;
