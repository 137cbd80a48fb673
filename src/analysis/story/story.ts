// The story: for each consumer and node, what happened in order of time. It knows no incident and states no cause.

import type { Situation } from "../evidence/causes.ts";
import type { FactKind } from "../model/facts.ts";
import type { JournalEntry } from "../model/journal.ts";
import { NEXT_STEP } from "../rules/thresholds.ts";
import { type Folding, type Passage, passagesOf, withCommonFactsShared } from "./folding.ts";
import { type Thread, threadsOf } from "./threads.ts";
import { repeatsOf, roundsOf, wordsFor } from "./wording.ts";

/** What fits on a screen. A longer story is folded further. */
const SHORT_STORY_LINES = 39;

export interface StoryLine extends Omit<Thread, "excerpts"> {
  /** Numbers the threads in the order in which they begin. */
  thread: number;
  kind: FactKind;
  time: number;
  until: number;
  connections: number[];
  vbuckets: number[];
  /** How many happenings it tells of. The two legs of a replication count once. */
  count: number;
  frames: number[];
  text: string;
  /** The entries that it adds up, as one and one by one. */
  entry: JournalEntry;
  parts: JournalEntry[];
}

/** Whether a passage is a further step of the rounds that began with another. */
function continuesRounds({ entry }: Passage, { entry: first }: Passage): boolean {
  const rounds = roundsOf(entry);
  const inStep = entry.beats.every(
    (beat, round) => beat >= (first.beats[round] ?? Number.NaN) && beat <= (first.beats[round + 1] ?? beat),
  );
  return rounds > 2 && rounds === roundsOf(first) && entry.repeats.least === rounds && inStep;
}

/** A handshake that works is told with what the client did next. */
const JOINS_ARRIVAL: FactKind[] = ["request", "errand", "poll"];

function* linesOf(thread: Thread, index: number, folding: Folding): Iterable<StoryLine> {
  const { consumer, client, node } = thread;
  const passages = passagesOf(thread, folding);
  let opening: Passage | undefined;
  let arrival: Passage | undefined;
  for (const [at, passage] of passages.entries()) {
    const { entry, parts, onConsumerLeg, only } = passage;
    const next = passages[at + 1];
    const joinsNext =
      entry.fact.kind === "arrival" &&
      next !== undefined &&
      JOINS_ARRIVAL.includes(next.entry.fact.kind) &&
      [...next.connections].every((connection) => passage.connections.has(connection)) &&
      next.only === passage.only &&
      next.entry.time - entry.time < NEXT_STEP &&
      (roundsOf(entry) === 1 ? roundsOf(next.entry) === 1 : continuesRounds(next, passage));
    if (joinsNext) {
      arrival = passage;
      continue;
    }
    const step = opening !== undefined && continuesRounds(passage, opening);
    if (!step) opening = roundsOf(entry) > 1 && entry.fact.kind !== "data" ? passage : undefined;
    const rounds = `${entry.fact.kind === "data" ? "over" : "in each of"} those ${roundsOf(entry)} rounds`;
    const { time, frames } = arrival?.entry ?? entry;
    yield {
      thread: index,
      consumer,
      client,
      node,
      kind: entry.fact.kind,
      time,
      until: entry.until,
      connections: [...passage.connections].map(({ id }) => id).sort((a, b) => a - b),
      vbuckets: entry.vbuckets,
      count: entry.count,
      frames: arrival ? [...frames.slice(0, 1), ...entry.frames] : frames,
      text: `${arrival ? `${wordsFor(arrival.entry)}, and ` : ""}${onConsumerLeg ? "on the consumer leg, " : ""}${wordsFor(entry)}${step ? `, ${rounds}` : repeatsOf(entry)}${only ? ` [only ${only}]` : ""}`,
      entry,
      parts,
    };
    arrival = undefined;
  }
}

/** Thread by thread. A line is worded only when it is taken. */
function* tell(threads: Thread[], folding: Folding): Iterable<StoryLine> {
  const start = ({ excerpts }: Thread): number =>
    excerpts.reduce((first, { entry }) => Math.min(first, entry.time), Number.POSITIVE_INFINITY);
  // What concerns the whole cluster comes last.
  const inOrder = threads
    .map((thread) => ({ thread, start: thread.node === null ? Number.MAX_VALUE : start(thread) }))
    .sort((a, b) => a.start - b.start);
  for (const [index, { thread }] of inOrder.entries()) yield* linesOf(thread, index, folding);
}

function ifShort(lines: Iterable<StoryLine>): StoryLine[] | null {
  const taken: StoryLine[] = [];
  for (const line of lines) if (taken.push(line) > SHORT_STORY_LINES) return null;
  return taken;
}

/** In order of time. It is folded no further than it must be to stay short. */
export function storyOf(situation: Situation, { unfolded = false } = {}): StoryLine[] {
  const threads = threadsOf(situation);
  const lines = unfolded
    ? tell(threads, "none")
    : (ifShort(tell(threads, "habits")) ??
      ifShort(tell(threads, "full")) ??
      tell(withCommonFactsShared(threads), "full"));
  return [...lines].sort((a, b) => a.time - b.time);
}
