// What must be known of several inputs before they are merged: which files, on what clocks, and what they hold twice.

import { counted, duration } from "../base/words.ts";
import { type EventSink, MAX_TIME, type Remark, type WireEvent } from "../wire/events.ts";
import { alignClocks, type Timing } from "./clocks.ts";
import { chooseFiles } from "./folders.ts";
import { lastingFiles } from "./lasting-files.ts";
import { Outlines } from "./outlines.ts";
import { coversIn, logShifts } from "./overlaps.ts";
import type { Overlaps } from "./overlay.ts";
import type { Batch } from "./records.ts";
import { type Survey, survey } from "./survey.ts";
import { TwinDials } from "./twin-dials.ts";
import { Twins } from "./twins.ts";

type Batches = AsyncGenerator<Batch, void>;

export class Plan {
  readonly remarks: Pick<Remark, "kind" | "text">[] = [];
  timings = new Map<string, Timing>();
  /** Connections to leave out, by the order in which they open. */
  copies = new Set<number>();
  /** Set where a log may tell of the same run as another kind of input. */
  overlaps: Overlaps | null = null;
  /** Set for a rehearsal, in which connections are numbered in that order. */
  onOpen: ((id: number, path: string) => void) | null = null;

  constructor(readonly files: string[]) {}

  shiftOf(path: string): number {
    return this.timings.get(path)?.shift ?? 0;
  }

  /**
   * Numbers connections, notes their clocks and drops the copies. Each `nextId` is followed at once by its open event.
   * Events that were read as such go to `emitRecorded`, and those worked out from packets or a log to `emit`.
   */
  admission(sink: EventSink): {
    emit: EventSink;
    emitRecorded: EventSink;
    nextId: (path: string, wanted: number) => number;
  } {
    let opened = 0;
    let lastId = 0;
    let clock: Timing["clock"] = null;
    const nextId = (path: string, wanted: number): number => {
      if (this.copies.has(++opened)) return -opened;
      this.onOpen?.(opened, path);
      clock = this.timings.get(path)?.clock ?? null;
      lastId = this.onOpen ? opened : Math.max(lastId + 1, wanted);
      return lastId;
    };
    const dials = new TwinDials();
    const admit =
      (recorded: boolean): EventSink =>
      (event) => {
        if ((event.connection ?? 0) < 0 || (event.type === "mark" && dials.isCopy(event, recorded))) return;
        if (event.type !== "open" || !clock) sink(event);
        // A recording that was itself made of several clocks stays inexact.
        else sink({ ...event, ...clock, aligned: clock.aligned === true || event.clock !== undefined });
      };
    if (this.files.length < 2) return { emit: sink, emitRecorded: sink, nextId };
    return { emit: admit(false), emitRecorded: admit(true), nextId };
  }
}

async function* shifted(batches: Batches, shift: number): Batches {
  for await (const batch of batches) {
    for (const record of batch) record.time = Math.min(Math.max(record.time + shift, 0), MAX_TIME);
    yield batch;
  }
}

export const retimed = (batches: Batches, shift: number): Batches => (shift === 0 ? batches : shifted(batches, shift));

type Merge = (plan: Plan) => AsyncIterable<WireEvent[]>;

/** Rehearses the merge, since only a whole connection shows which input holds more of it. */
async function findCopies(plan: Plan, surveys: Survey[], merge: Merge): Promise<void> {
  const kinds = new Map(surveys.map(({ path, twin }) => [path, twin]));
  const twins = new Twins();
  plan.onOpen = (id, path) => twins.expect(id, kinds.get(path));
  for await (const events of merge(plan)) for (const event of events) twins.see(event);
  plan.onOpen = null;
  const { ids, connections } = twins.copies();
  plan.copies = ids;
  const text = `A capture and a recording both hold ${counted(connections, "connection")}. Each was read once, from the input that holds more of it.`;
  if (connections > 0) plan.remarks.push({ kind: "input-skipped", text });
}

async function outlinesOf(plan: Plan, merge: Merge): Promise<Outlines> {
  const outlines = new Outlines();
  for await (const events of merge(plan)) for (const event of events) outlines.see(event);
  return outlines;
}

/** Rehearses the merge to compare the clocks, and once more if that moved any log. */
async function findOverlaps(plan: Plan, surveys: Survey[], merge: Merge): Promise<void> {
  let outlines = await outlinesOf(plan, merge);
  const shifts = [...logShifts(outlines)].filter(([node]) => surveys.some(({ logger }) => logger === node));
  for (const [node, shift] of shifts) {
    for (const { path, logger } of surveys)
      if (logger === node) plan.timings.set(path, { shift, clock: plan.timings.get(path)?.clock ?? null });
    const text = `The log of ${node} is ${duration(Math.abs(shift))} ${shift > 0 ? "behind" : "ahead of"} the other inputs. dcpscope measured that on connections that both show, and corrected the log's times.`;
    plan.remarks.push({ kind: "clocks", text });
  }
  if (shifts.length > 0) outlines = await outlinesOf(plan, merge);
  // A capture goes on to its last packet, which may be no event.
  for (const { path, twin, last } of surveys)
    if (twin === "capture") outlines.wireEnd = Math.max(outlines.wireEnd, last + plan.shiftOf(path));
  plan.overlaps = { covers: coversIn(outlines), highestId: outlines.highestId, wireEnd: outlines.wireEnd };
}

/** `decrypting` is the same merge, with TLS opened where there are keys. */
export async function planFor(paths: readonly string[], merge: Merge, decrypting: Merge): Promise<Plan> {
  const { files, remark } = await chooseFiles(paths);
  const plan = new Plan(files);
  if (remark) plan.remarks.push({ kind: "input-skipped", text: remark });
  if (files.length < 2) return plan;
  const surveys: Survey[] = [];
  for (const file of files) surveys.push(await survey(file, files.length));
  // A file with no packets has no clock.
  const { timings, remarks } = alignClocks(
    surveys.filter(({ path, records }) => records > 0 || lastingFiles([path]).length === 0),
  );
  plan.timings = timings;
  plan.remarks.push(...remarks.map((text) => ({ kind: "clocks" as const, text })));
  const has = (wanted: Survey["twin"]): boolean => surveys.some(({ twin }) => twin === wanted);
  if (has("capture") && has("recording") && lastingFiles(files).length > 0) await findCopies(plan, surveys, merge);
  if (surveys.some(({ logger }) => logger !== null) && new Set(surveys.map(({ format }) => format)).size > 1) {
    const text =
      "A pipe cannot be matched with a log, so an event that is in both appears twice. Give a file instead of the pipe.";
    if (lastingFiles(files).length > 0) await findOverlaps(plan, surveys, decrypting);
    else plan.remarks.push({ kind: "input-skipped", text });
  }
  return plan;
}
