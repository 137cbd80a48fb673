// Any mix of inputs as one series of wire events, merged by time.

import { UserError } from "../base/errors.ts";
import { seriesOf } from "../recording/paths.ts";
import { mark, type WireEvent } from "../wire/events.ts";
import { STDIN } from "./chunks.ts";
import type { InputFormat, InputRecord, Joiner, NextId } from "./format-reader.ts";
import { FORMATS } from "./formats.ts";
import { Overlay } from "./overlay.ts";
import { type Plan, planFor, retimed } from "./plan.ts";
import { type Batch, readRecords } from "./records.ts";
import { headerOf, Renumbering } from "./renumbering.ts";
import { decrypted } from "./secrets.ts";

interface Cursor {
  path: string;
  batches: AsyncGenerator<Batch, void>;
  batch: Batch;
  at: number;
}

const headTime = ({ batch, at }: Cursor): number => batch[at]?.time ?? Number.POSITIVE_INFINITY;

/** Once `stop` fires, standard input is taken to have ended. */
async function refill(cursor: Cursor, stop?: AbortSignal): Promise<void> {
  const signal = cursor.path === STDIN ? stop : undefined;
  let giveUp = (): void => {};
  cursor.batch = await new Promise<Batch>((settle, fail) => {
    giveUp = () => settle([]);
    signal?.addEventListener("abort", giveUp);
    if (signal?.aborted) giveUp();
    else cursor.batches.next().then(({ value }) => settle(value ?? []), fail);
  }).finally(() => signal?.removeEventListener("abort", giveUp));
  cursor.at = 0;
}

/** Files that are numbered as one recording, and are not, would pass for one history. */
function refuseMixedParts(cursors: Cursor[]): void {
  const firsts = new Map<string, { path: string; session: string }>();
  for (const { path, batch } of cursors) {
    const [series, header] = [seriesOf(path), headerOf(batch)];
    if (series === null || !header) continue;
    const first = firsts.get(series) ?? { path, session: header.session };
    firsts.set(series, first);
    if (first.session !== header.session)
      throw new UserError(
        `${first.path} and ${path} are parts of different sessions; read them apart, or rename one session's files to merge them`,
      );
  }
}

/** The order in which inputs were named must not matter, so ties go to the one that starts first. */
function byStart(a: Cursor, b: Cursor): number {
  const part = ({ batch }: Cursor): number => headerOf(batch)?.part ?? 0;
  return headTime(a) - headTime(b) || part(a) - part(b) || a.path.localeCompare(b.path, "en", { numeric: true });
}

/** Yields a batch for each chunk read, so a pipe is shown as it arrives. The last event is an `end` mark. */
export const readInputs = (
  paths: readonly string[],
  onRead?: (bytes: number) => void,
  stop?: AbortSignal,
  keylog?: string,
): AsyncGenerator<WireEvent[], void> =>
  decrypted(keylog, async function* (onSecrets) {
    const plan = await planFor(paths, merge, (draft) => decrypted(keylog, (learn) => merge(draft, learn)));
    const overlay = plan.overlaps && new Overlay(plan.overlaps);
    for await (const events of merge(plan, onSecrets, onRead, stop)) yield overlay?.apply(events) ?? events;
  });

async function* merge(
  plan: Plan,
  onSecrets?: (log: Buffer) => void,
  onRead?: (bytes: number) => void,
  stop?: AbortSignal,
): AsyncGenerator<WireEvent[], void> {
  const cursors = plan.files.map(
    (path): Cursor => ({
      path,
      batches: retimed(readRecords(path, onRead, onSecrets), plan.shiftOf(path)),
      batch: [],
      at: 0,
    }),
  );
  let events: WireEvent[] = [];
  let endTime = 0;
  const { emit, emitRecorded, nextId } = plan.admission((event) => void events.push(event));
  const idFor: NextId = (input = -1, wanted = 0) => nextId(cursors[input]?.path ?? "", wanted);
  const plain: Joiner<InputRecord> = new Renumbering(emitRecorded, idFor);
  // One joiner for all inputs of a format lets a connection continue from one file into the next.
  const joiners = new Map<InputFormat | undefined, Joiner<InputRecord> | undefined>(
    FORMATS.map((format) => [format, format.joiner?.(emit, idFor)]),
  );
  try {
    for (const cursor of cursors) await refill(cursor, stop);
    refuseMixedParts(cursors);
    cursors.sort(byStart);
    for (;;) {
      let input = 0;
      for (let other = 1; other < cursors.length; other++) {
        if (headTime(cursors[other] as Cursor) < headTime(cursors[input] as Cursor)) input = other;
      }
      const cursor = cursors[input];
      const record = cursor?.batch[cursor.at++];
      if (!cursor || !record) break;
      endTime = Math.max(endTime, record.time);
      // An input of any format may hold marks, such as the one that says where it is cut off.
      const joiner = record.type === "mark" ? plain : (joiners.get(cursor.batch.format) ?? plain);
      joiner.push(record, input);
      if (cursor.at < cursor.batch.length) continue;
      yield events;
      events = [];
      await refill(cursor, stop);
    }
    for (const joiner of joiners.values()) joiner?.finish?.();
    yield [...events, ...plan.remarks.map(({ kind, text }) => mark(endTime, kind, text)), mark(endTime, "end")];
  } finally {
    // Standard input may never answer, and has nothing to close.
    await Promise.all(cursors.filter(({ path }) => path !== STDIN).map(({ batches }) => batches.return()));
  }
}
