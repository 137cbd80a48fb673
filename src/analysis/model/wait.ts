// Who owes what, and since when.
import type { U64 } from "../../../dissectors/integers.ts";
import type { Side } from "../../wire/events.ts";
import type { Connection } from "./connection.ts";
import type { LedgerSummary, MessageTotal } from "./flow-ledger.ts";
import type { OpenSnapshot, Stream, Subscription } from "./stream.ts";

/** How a vBucket came to have no stream. */
export type Loss = "ended" | "refused" | "rolled-back" | "disconnected";

/** A vBucket of which the consumer was sent more than its polls show to be on the node's disk. */
export interface Unpersisted {
  vbucket: number;
  persisted: U64;
  sent: U64;
  /** When the persisted seqno last moved, and when it was last read. */
  movedAt: number;
  readAt: number;
}

/** What each kind of wait knows about itself, as of the last moment at which it was open. */
interface WaitFacts {
  reply: { name: string; requests: number };
  liveness: { interval: number; inferred: boolean };
  noop: { answered: number; heardSince: boolean };
  /** With the handshake out of view, a full window can only be inferred, and `signs` says from what. */
  window: {
    ledger: LedgerSummary;
    signs: { acksStopped: boolean; unfinished: Stream | undefined } | null;
    /** What the outstanding bytes were made of, if that is known. */
    unacknowledged: MessageTotal[] | null;
    unpersisted: Unpersisted[];
  };
  item: { stream: Stream; reached: U64; owed: U64 | null; snapshot: OpenSnapshot | null };
  end: { stream: Stream; reachedEnd: boolean };
  stream: { subscription: Subscription; loss: Loss };
  acknowledgement: { stream: Stream; seqno: U64; prepares: number; aborted: number };
  takeover: { stream: Stream };
  tcp: { state: "shut" | "resending"; unacked: number; resent: number };
}

export type WaitKind = keyof WaitFacts;

/** A wait as a row of the table finds it. */
export interface Debt<Kind extends WaitKind = WaitKind> {
  /** Tells it from others of its kind on the connection, and is the same on the other leg. */
  key?: string | number;
  debtor: Side;
  since: number;
  frame: number;
  /** How long is too long. */
  limit: number;
  /** It may be no debt at all: what is awaited need not come. */
  doubtful?: boolean;
  /** An event on any other connection may settle it. */
  shared?: boolean;
  /** For a wait that outlasts its connection. */
  until?: number;
  /** Those that it holds up; left out when that is all of the connection's. */
  vbuckets?: number[];
  facts: WaitFacts[Kind];
}

/** Least settled first. */
export const WAIT_OUTCOMES = ["open", "closed", "settled"] as const;
export type WaitOutcome = (typeof WAIT_OUTCOMES)[number];

export interface WaitOf<Kind extends WaitKind> extends Debt<Kind> {
  kind: Kind;
  connection: Connection;
  until: number;
  /** Still going on, ended by a close, or settled by what was owed. */
  outcome: WaitOutcome;
  /** In a replication the TCP client is the relay, and only the other leg tells its delays from those of the node behind it. */
  blame: "debtor" | "other-leg" | "relay" | "relay-or-debtor";

  vbuckets: number[];
}

export type Wait = { [Kind in WaitKind]: WaitOf<Kind> }[WaitKind];

export const lengthOf = ({ since, until }: Wait): number => until - since;
export const isOverdue = (wait: Wait): boolean => !wait.doubtful && lengthOf(wait) >= wait.limit;

/** The waits during which an open stream gets no messages. */
export const HOLDING_KINDS: WaitKind[] = ["liveness", "window", "item", "end", "tcp"];

/** Whether a wait, on either leg, kept an open stream from going on. */
export const holdsUp = ({ kind, connection, vbuckets }: Wait, stream: Stream): boolean =>
  HOLDING_KINDS.includes(kind) &&
  connection.producerLeg === stream.connection.producerLeg &&
  vbuckets.includes(stream.vbucket);
