// How long a wait must last before it is a finding, in microseconds.

export const DEFAULT_SLOW_TAKEOVER = 5e6;
export const STALL = 2e6;
export const NOOP_UNANSWERED = 5e6;
/** When the producer hangs up on an unanswered noop, a shorter wait tells as much. */
export const NOOP_UNANSWERED_AT_CLOSE = 1e6;
export const NOT_REOPENED = 5e6;
export const END_OVERDUE = 5e6;
/** A stream with no message for this long is idle. */
export const IDLE = 5e6;
/** Time enough for a message that is already on its way. */
export const IN_FLIGHT = 1e6;

/** Identical requests rolled back before it counts as a loop. */
export const LOOP_REPEATS = 3;
