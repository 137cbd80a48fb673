// How long a wait must last before it is a finding, in microseconds.

export const DEFAULT_SLOW_TAKEOVER = 5e6;
export const STALL = 2e6;
/** A window that is only inferred: with two signs of its being full, and with one. */
export const INFERRED_STALL = 3e6;
export const WEAKLY_INFERRED_STALL = 10e6;
export const PATH_DEAD = 5e6;
/** Time lost to retransmission timeouts before it matters, in all and as a share of the time that the feed was busy. */
export const LOSS_COST = 1e6;
export const LOSS_SHARE = 0.1;
/** By how much the age of changes must have grown. */
export const FALLING_BEHIND = 3e6;
export const SHORTEST_SILENCE = 5e6;
export const SILENT_INTERVALS = 2.5;
/** With noops off, a producer that has said nothing for this long may as well be dead. */
export const UNPROVEN_SILENCE = 10e6;
export const REQUEST_UNANSWERED = 5e6;
/** For a request that waits on a disk or a directory, or whose reply is queued behind a backlog. */
export const SLOW_REQUEST_UNANSWERED = 35e6;
export const ITEM_OVERDUE = 10e6;
export const PREPARE_UNACKNOWLEDGED = 5e6;
/** An older high seqno may be from before a failover or a flush. */
export const FRESH_HIGH_SEQNO = 60e6;
export const NOOP_UNANSWERED = 5e6;
/** When the producer hangs up on an unanswered noop, a shorter wait tells as much. */
export const NOOP_UNANSWERED_AT_CLOSE = 1e6;
export const NOT_REOPENED = 5e6;
export const FAILOVER = 15e6;
export const NODE_ROLLBACK = 600e6;
export const END_OVERDUE = 5e6;
/** A backfill may have to wait its turn, and a filtered one to read much that it does not send. */
export const SLOW_SCAN = 30e6;
export const SLOW_FILTERED_SCAN = 300e6;
/** A stream with no message for this long is idle. */
export const IDLE = 5e6;
/** Time enough for a message that is already on its way. */
export const IN_FLIGHT = 1e6;

/** Attempts that gain nothing before it counts as a loop; more where the consumer ends each in good order. */
export const LOOP_REPEATS = 3;
export const ORDERLY_LOOP_REPEATS = 5;
/** A connection that lasted longer was no mere attempt. */
export const LONGEST_ROUND = 60e6;
