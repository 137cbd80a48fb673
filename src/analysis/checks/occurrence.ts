// What a check reports.
import type { Json } from "../../wire/frame-json.ts";
import type { FactKind } from "../model/facts.ts";
import type { WaitKind, WaitOutcome } from "../model/wait.ts";

export const SEVERITIES = ["error", "warning", "note"] as const;
export type Severity = (typeof SEVERITIES)[number];

export interface Totals {
  count: number;
  vbuckets: number[];
  /** From the first occurrence to the last. */
  span: number;
  /** The consumers that it touched, in words. */
  who: string;
  /** The sum of each vBucket's greatest `changes`. */
  changes: number;
}

/** A kind of line in the story. */
export type Topic = FactKind | `wait ${WaitKind}`;

export type Words = string | ((totals: Totals) => string);

/** One time that a check fired. Those with the same cause merge into one finding. */
export interface Occurrence {
  /** Tells apart the causes that share a code. */
  cause?: string;
  /** Where it differs from the check's usual one. */
  severity?: Severity;
  /** Likewise. */
  reproducible?: boolean;
  time: number;
  lastTime?: number;
  connection?: number | null;
  vbucket?: number | null;
  /** The finding names each one that its message does not. */
  streamId?: number | null;
  /** For one occurrence that touches many. */
  vbuckets?: Iterable<number>;
  frames?: readonly number[];
  count?: number;
  /** The heaviest occurrence gives the finding its words; among equals, the first. */
  weight?: number;
  /** A plain string speaks of this occurrence, and gets the totals added. */
  message: Words;
  /**
   * For the summary: a short clause with its subject, and no capital or full stop. Without one, a fault is summed up
   * by its message, and a note is left out.
   */
  gist?: Words;
  /** The same as a consequence, to follow "which": "held up the move of vBucket 21". */
  effect?: Words;
  /** How many changes of its vBucket it cost. */
  changes?: number;
  /** The kinds of line that it points at, where its frames alone would find others too. */
  topics?: readonly Topic[];
  /** What to do. */
  advice?: string;
  details?: Record<string, Json>;
  /** For a wait. */
  outcome?: WaitOutcome;
  /**
   * The parts of the model that this is about, by which others can name it as their cause. It points at the story's
   * line of each journal entry among them.
   */
  about?: readonly object[];
  /** What another occurrence is about, of which this one is a consequence. */
  follows?: object;
}
