// A client's connection and its streams, as the cluster sees them. `server/` provides them.
import type { U64 } from "../../../dissectors/integers.ts";

export interface Link {
  readonly node: number;
  /** It has been opened for DCP. */
  readonly isDcp: boolean;
  /** What it was opened as; null before that. */
  readonly name: string | null;
  /** It has asked what a client asks before it holds items back until they are persisted. */
  readonly mayPollPersistence: boolean;
  readonly pollsPersistence: boolean;
  /** It is used to drive the cluster, so the cluster's cuts leave it alone. */
  readonly drivesCluster: boolean;
  /** A noop has been sent, and not yet answered. */
  readonly awaitsNoop: boolean;
  /** Sends one out of its turn, if the client has agreed to noops and owes no answer. */
  noop(): void;
  /** What was sent before arrives first. */
  cut(): void;
  /** Says nothing for this long, not even a noop or an answer. Infinity is for good, and 0 ends a silence. */
  silence(micros: number): void;
  mapChanged(): void;
}

/** One stream to one client. */
export interface ServedStream {
  readonly link: Link;
  readonly vbucket: number;
  /** It has been sent all that it is due up to here. */
  readonly reached: U64;
  /** The last seqno that a message carried, which a filter may keep below `reached`; 0 before the first. */
  readonly lastSent: U64;
  /** There is more in the history. */
  wake(): void;
  /** Drops what is yet to be sent. */
  end(reason: string): void;
}
