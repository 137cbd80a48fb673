// The noops of one connection.
import { NEVER } from "../../wire/events.ts";
import { Spread } from "./spread.ts";

export class Noops {
  /** It binds only if the consumer had been heard by then: otherwise its reply may just be out of view. */
  unanswered: { time: number; frame: number; opaque: number; binding: boolean } | null = null;
  /** When noops were agreed, or one was last answered. */
  lastActivity = NEVER;
  lastSent = NEVER;
  /** When the consumer last sent what resets the producer's idle timer. Polls do not. */
  lastTimerReset = NEVER;
  /** The times between the last three noops. */
  gaps: number[] = [];
  readonly roundTrips = new Spread();
}
