// Where the analysis draws its lines, and why there. Times are in microseconds.

/** A healthy phase takes well under a second, and clients wait while the last one lasts. */
export const DEFAULT_SLOW_TAKEOVER = 5e6;

/** A consumer that keeps up reopens a full window within a round trip. */
export const STALL = 2e6;
/** A window that is only inferred to be full, from two signs, gets a little longer. */
export const INFERRED_STALL = 3e6;
/** One sign alone could be a producer with nothing to send. */
export const WEAKLY_INFERRED_STALL = 10e6;
/** A process that reads at all reopens its TCP window sooner. */
export const TCP_WINDOW_SHUT = 2e6;
/** Several retransmission timeouts in a row, which chance loss does not cause. */
export const PATH_DEAD = 5e6;
/** Nobody notices less time than this lost to retransmission timeouts. */
export const LOSS_COST = 1e6;
/** Nor a smaller share of the time that the feed was busy. */
export const LOSS_SHARE = 0.1;
/** Less growth in the age of changes may be one burst of writes. */
export const FALLING_BEHIND = 3e6;

/** However short the noop interval, a busy node may pause for less than this. */
export const SHORTEST_SILENCE = 5e6;
/** Two noops have then been missed, with time to spare. */
export const SILENT_INTERVALS = 2.5;
/** With noops off, a producer that has said nothing for this long may as well be dead. */
export const UNPROVEN_SILENCE = 10e6;
/** A noop takes no work to answer, but may be queued behind items. */
export const NOOP_UNANSWERED = 5e6;
/** When the producer hangs up on an unanswered noop, a shorter wait tells as much. */
export const NOOP_UNANSWERED_AT_CLOSE = 1e6;

/** Most requests are answered from memory, at once. */
export const REQUEST_UNANSWERED = 5e6;
/** For a request that waits on a disk or a directory, or whose reply is queued behind a backlog. */
export const SLOW_REQUEST_UNANSWERED = 35e6;
/** Refusals that go on for this long did not merely cross the end of their stream. */
export const REFUSALS_PERSIST = 2e6;
/** A durable write is waiting, and its client will soon give up. */
export const PREPARE_UNACKNOWLEDGED = 5e6;
/** A backfill's prepares are acknowledged only once all of it is on disk. */
export const BACKFILL_UNACKNOWLEDGED = 35e6;
/** An abort shows that a write has failed already, so a shorter wait tells as much. */
export const UNACKNOWLEDGED_AFTER_ABORT = 1e6;

/** A producer serves its streams in turn, so one of many may have to wait a while. */
export const ITEM_OVERDUE = 10e6;
/** An older high seqno may be from before a failover or a flush. */
export const FRESH_HIGH_SEQNO = 60e6;
/** A Stream End is queued right behind the last item. */
export const END_OVERDUE = 5e6;
/** A backfill may have to wait its turn. */
export const SLOW_SCAN = 30e6;
/** A filtered one may also read much that it does not send. */
export const SLOW_FILTERED_SCAN = 300e6;
/** The items of one snapshot follow each other more closely than this. */
export const WENT_QUIET = 1e6;
/** Long enough that a stream with a few writes does not flicker between streaming and idle. */
export const IDLE = 5e6;

/** Time for a consumer to fetch a new map, back off and ask again. */
export const NOT_REOPENED = 5e6;
/** Time for it to back off after a refusal that passes. */
export const RETRY_AFTER_REFUSAL = 5e6;
/** Time for it to hear of a new map and leave the old owner. */
export const MAP_FOLLOWED = 5e6;
/** When a node is gone there is nowhere to ask until a failover, which comes no sooner. */
export const FAILOVER = 15e6;
/** A data node must undo its own data on disk before it asks again. */
export const NODE_ROLLBACK = 600e6;

/** Time enough for a message that is already on its way. */
export const IN_FLIGHT = 1e6;
/** A close, reply or wait that is further than this from a possible cause may be chance. */
export const CAUSE_TO_EFFECT = 1e6;
/** What one process does on several connections in one go is spread over less than this. */
export const SAME_MOMENT = 1e6;
/** A client that means to make good a refused step of its handshake does so at once. */
export const NEXT_STEP = 1e6;
/** A shorter wait is ordinary, and not worth a word. */
export const NOTABLE_WAIT = 1e6;

/** One retry that gains nothing is routine. Three attempts are a loop. */
export const LOOP_REPEATS = 3;
/** A consumer that ends each attempt in good order may be polling, so it takes more. */
export const ORDERLY_LOOP_REPEATS = 5;
/** A connection that lasted longer was no mere attempt. */
export const LONGEST_ROUND = 60e6;
/** A consumer that hangs up this soon after an item may have choked on it. */
export const CHOKED_ON_ITEM = 2e6;

/** A pause that is worth a line in the story. Shorter ones are the rhythm of any feed. */
export const LONG_PAUSE = 5e6;
