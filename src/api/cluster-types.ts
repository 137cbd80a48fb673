// What a simulated cluster takes, and what a test can do with it.
import type { HttpRoutes } from "../simulator/server/http.ts";
import type { RunningServer, StandInOptions } from "./running-server.ts";

export interface ClusterOptions extends StandInOptions {
  /** 1 by default. */
  nodes?: number;
  /** A power of two; 64 by default. */
  vbuckets?: number;
  /** "default" by default. */
  bucket?: string;
  /** Each is `NAME` or `SCOPE.NAME`. Their creation takes the first seqnos of every vBucket. */
  collections?: readonly string[];
  /** For each vBucket, on the nodes after its own; 0 by default. */
  replicas?: number;
  /**
   * Refuses an unknown collection or scope, and xattrs or collections without noops, and closes the older of two
   * connections with one name. Otherwise those get a notice.
   */
  strict?: boolean;
  /** Is asked first about each HTTP request to any node. No cut closes a connection that it has answered on. */
  routes?: HttpRoutes;
}

export interface Written {
  vbucket: number;
  seqno: number;
}

/** `collection` is one of the cluster's `collections`. */
export type Change = { key: string; collection?: string } & ({ value: unknown; deleted?: false } | { deleted: true });

export interface DocumentVersion extends Written {
  key: string;
  /** `SCOPE.NAME`. */
  collection: string;
  /** Null for a deletion. */
  value: Buffer | null;
  /** A purge has removed it, so no new stream is sent it. */
  purged: boolean;
  /** A client wrote it, as it does its checkpoints. */
  byClient: boolean;
}

export interface RunningCluster extends RunningServer {
  /** Each node's `host:port`. `address` is the first. */
  nodes: string[];
  vbucketOf(key: string): number;
  /** -1 while it has no active copy. */
  nodeOf(vbucket: number): number;
  highSeqnoOf(vbucket: number): number;
  /** Bytes are stored as they are, and anything else as JSON. */
  set(key: string, value: unknown): Written;
  delete(key: string): Written;
  /** Each vBucket gets its share as one snapshot, in which only the last change of a key is sent. */
  write(changes: readonly Change[], options?: { from?: "memory" | "disk" }): Written[];
  /** The last version of every key, deleted ones included. */
  documents(): DocumentVersion[];
  /** The changes that failovers have undone. */
  takenBack(): DocumentVersion[];
  /** With `keepReplica`, the old node goes on serving clients that do not ask for the active copy. */
  move(vbucket: number, node: number, options?: { keepReplica?: boolean }): void;
  /** Leaves it with no active copy, until a move or a failover names a node. */
  deactivate(vbucket: number): void;
  /** Starts a new branch without the newest `lose` seqnos, on `node` if one is given. */
  failover(vbucket: number, options?: { lose?: number; node?: number }): void;
  /** Drops tombstones, so that an older checkpoint is rolled back to 0. By default, in every vBucket. */
  purge(vbucket?: number): void;
  endStream(vbucket: number, reason?: string): void;
  /** Closes one node's connections, or all. */
  cut(node?: number): void;
  /**
   * Closes the connection that is next sent a snapshot of more than `items` items, straight after those.
   * By default that is 0, straight after the marker. Resolves to true at the cut, or to false if the cluster closes first.
   */
  cutInSnapshot(options?: { vbucket?: number; items?: number }): Promise<boolean>;
  addFault(rule: string): Promise<void>;
  removeFault(rule: string): Promise<boolean>;
  /** Resolves once every write has gone out to a client that streams it. */
  delivered(options?: { timeoutMs?: number }): Promise<void>;
}
