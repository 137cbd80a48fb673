// What a re-enactment plays: incidents, each with a place, an interruption, and changes to the cluster.
import type { U64 } from "../../../dissectors/integers.ts";
import type { Branch, StreamRequest } from "../../analysis/model/stream.ts";

/** How far a consumer had come in one vBucket. */
export interface RecordedPlace {
  vbucket: number;
  seqno: U64;
  /** The snapshot that it had not finished. */
  inside: { start: U64; end: U64; flags: number } | null;
  /** The seqnos that it had been sent of an unfinished out-of-order backfill, in their order. */
  outOfOrder?: U64[];
  /** The size on the wire of the document at `seqno`, if it hung up on that one again and again. */
  fatalBytes?: number;
}

/** A pause with no length lasts until the client gives up. A drop is in the data, and ends only the streams that it empties. */
export type Interruption =
  | { type: "end"; reason: string }
  | { type: "cut" }
  | { type: "drop" }
  | { type: "silence" | "stall"; micros: number | null };

export type ClusterChange = { vbucket: number } & (
  | { type: "failover"; from: Branch[]; to: Branch[]; keep: U64; guessed: boolean }
  | { type: "purge"; seqno: U64 }
  | { type: "move"; node: string; keepReplica: boolean }
  | { type: "refuse"; status: number; times: number }
  /** What the filter of this request names no longer exists. With `whole`, that is true of all of it. */
  | { type: "forget"; status: number; request: StreamRequest; whole: boolean }
  /** The cluster stays as it is, and rolls back a client that has kept no UUID. */
  | { type: "expect-uuid" }
);

export interface Incident {
  /** NEVER for what happened before the recording began. */
  time: number;
  places: RecordedPlace[];
  interruption: Interruption;
  changes: ClusterChange[];
}

export interface Trouble {
  /** Refusals that met a consumer's first requests. */
  opening: ClusterChange[];
  incidents: Incident[];
  /** The node on which each vBucket was first seen. */
  homes: Map<number, string>;
}
