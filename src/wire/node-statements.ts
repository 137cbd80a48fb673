// What a data node can say about DCP in its own log, whatever the release that wrote the line.
import { END_REASONS } from "../../dissectors/codes.ts";

/** Reasons for which a node closes a connection itself. */
export const HANG_UPS = [
  "idle-timeout",
  "stuck-consumer",
  "no-memory",
  "name-taken",
  "error-reply",
  "socket-error",
  "hung-up",
] as const;

/** Reasons for which a node ends a stream. */
export const STREAM_FAILURES = ["damaged-file", "backfill-failed", "purged"] as const;

/** What the node as a whole did. */
const NODE_EVENTS = ["started", "unclean-start", "shutdown", "no-connections"] as const;

/** These are told in the node's words. The wire shows none of them. */
export const TESTIMONIES = [
  ...HANG_UPS,
  ...STREAM_FAILURES,
  ...NODE_EVENTS,
  "rollback",
  "rolled-back",
  "refused",
  "cursor-dropped",
  "out-of-order",
  "over-acknowledged",
  "totals",
] as const;
export type Testimony = (typeof TESTIMONIES)[number];

/** The others are steps of a stream, which frames show better, and the end of a log. */
export const SUBJECTS = [...TESTIMONIES, "stream", "backfill", "state", "handed-over", "end", "last-line"] as const;
export type StatementSubject = (typeof SUBJECTS)[number];

/** The reason of a rollback, the state of a vBucket, or the reason of an end. */
export const DETAILS = [
  ...["purge", "unknown-uuid", "ahead"],
  ...["active", "replica", "pending", "dead"],
  ...Object.values(END_REASONS),
];

/** `age`, `full` and `empty` are microseconds: a connection's life, and its pauses on a full window and with nothing ready. */
export const FIGURES = [
  "sid",
  "flags",
  "start",
  "end",
  "uuid",
  "snapStart",
  "snapEnd",
  "rollback",
  "purge",
  "seqno",
  "items",
  "age",
  "full",
  "empty",
] as const;

/** In decimal, because a seqno or a UUID may not fit a number. */
export type Figures = { [Name in (typeof FIGURES)[number]]?: string };

export const UNKNOWN_NODE = "unknown";

export interface NodeStatement {
  /** The node's host, as far as its log gives it. */
  node: string;
  about: StatementSubject;
  /** The node's own words, without what it marks as user data. Empty once redacted. */
  words: string;
  /** One of `DETAILS`, or empty. */
  detail: string;
  figures: Figures;
}

export const isAmong = <Word extends string>(words: readonly Word[], value: string): value is Word =>
  words.some((word) => word === value);
