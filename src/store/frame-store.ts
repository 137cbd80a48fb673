// Past frames by number, for the UI and replays. Frames that lay side by side in one chunk form a run,
// and only runs are indexed, at 32 bytes each; a frame is found by walking its run.

import { EMPTY, Frame, heldLengthAt } from "../../dissectors/frame.ts";
import { type DecodeContext, NO_CONTEXT } from "../../dissectors/schema.ts";
import { withoutSecrets } from "../../dissectors/secrets.ts";
import { firstIndex } from "../base/search.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import type { ByteLog } from "./byte-log.ts";

const Column = { firstFrame: 0, time: 1, position: 2, traits: 3 } as const;
const COLUMNS = 4;
const PAGE_BITS = 12;
const PAGE_RUNS = 1 << PAGE_BITS;
/** Only a run of one frame is longer. Short, because a replay reads one stream's frames, and they lie far apart. */
const RUN_BYTES = 1024;
/** A block is read with some of the next, so that a run that begins in it is whole. */
const BLOCK_BYTES = 2048;
const READ_BYTES = BLOCK_BYTES + RUN_BYTES;
/**
 * A prime, so that frames at even distances do not meet in one slot. Without the cache, `replay --listen` takes twice
 * as long to load the bulk capture, and 60% longer to load and serve it.
 */
const CACHED_BLOCKS = 3067;
const TRAIT_VALUES = 512;
const DIALECTS = [null, "dcp", "upr-draft"] as const;
const TRUTHS = [null, false, true];
/** How far from a frame its request or response is looked for. */
const COUNTERPART_REACH = 100_000;

function packTraits({ connection, from, context }: SeenFrame): number {
  const flags =
    Number(from === "server") |
    (Number(context.answersControlDraft === true) << 1) |
    (Number(context.opensTakeover === true) << 2) |
    (Number(context.datatypeIsOfValue === true) << 7) |
    (Number(context.carriesDcp === true) << 8);
  return (
    connection * TRAIT_VALUES +
    (flags | (DIALECTS.indexOf(context.dialect) << 3) | (TRUTHS.indexOf(context.collections) << 5))
  );
}

/** By the low bits of the traits. */
const CONTEXTS = Array.from(
  { length: TRAIT_VALUES },
  (_, bits): DecodeContext => ({
    dialect: DIALECTS[(bits >> 3) & 3] ?? null,
    collections: TRUTHS[(bits >> 5) & 3] ?? null,
    answersControlDraft: (bits & 2) !== 0,
    opensTakeover: (bits & 4) !== 0,
    datatypeIsOfValue: (bits & 128) !== 0,
    carriesDcp: (bits & 256) !== 0,
  }),
);

export class FrameStore {
  count = 0;
  private readonly pages: Float64Array[] = [];
  private firstRun = 0;
  private runs = 0;
  /** The newest run, whose bytes are not yet in the log. */
  private readonly open = { bytes: EMPTY, start: 0, end: 0, time: 0, context: NO_CONTEXT };
  private readonly blocks = Array.from({ length: CACHED_BLOCKS }, () => ({ from: 0, to: 0, bytes: EMPTY }));
  /** The frame that was peeked at last, and the number at which its run ends. */
  private readonly cursor = { frame: new Frame(), bytes: EMPTY, at: 0, run: -1, number: 0, until: 0 };

  constructor(
    readonly log: ByteLog,
    private readonly keepSecrets = false,
    private readonly maxRuns = Number.POSITIVE_INFINITY,
  ) {}

  /** The oldest frame still kept. */
  get first(): number {
    const run = this.search(Column.position, this.log.oldest - 1) + 1;
    return run < this.runs ? this.cell(run, Column.firstFrame) : this.count + 1;
  }

  add(seen: SeenFrame): void {
    const { open } = this;
    const frame = this.keepSecrets ? seen.frame : withoutSecrets(seen.frame, seen.context);
    const adjoins = frame.bytes === open.bytes && frame.start === open.end && frame.end - open.start <= RUN_BYTES;
    if (!adjoins || seen.context !== open.context || seen.time !== open.time) this.beginRun(seen, frame);
    open.end = frame.end;
    this.count = seen.number;
  }

  /** The frame in it is lent until the next call. Undefined if its bytes are gone. */
  peek(number: number): SeenFrame | undefined {
    const { cursor } = this;
    if ((number < cursor.number || number >= cursor.until) && !this.enterRunOf(number)) return undefined;
    const { bytes } = cursor;
    for (; cursor.number < number; cursor.number++) cursor.at += heldLengthAt(bytes, cursor.at);
    const frame = cursor.frame.load(bytes, cursor.at, cursor.at + heldLengthAt(bytes, cursor.at));
    const traits = this.cell(cursor.run, Column.traits);
    const bits = traits % TRAIT_VALUES;
    return {
      frame,
      number,
      time: this.cell(cursor.run, Column.time),
      connection: Math.floor(traits / TRAIT_VALUES),
      from: bits & 1 ? "server" : "client",
      context: CONTEXTS[bits] ?? NO_CONTEXT,
    };
  }

  get(number: number): SeenFrame | undefined {
    const seen = this.peek(number);
    return seen && { ...seen, frame: seen.frame.copy() };
  }

  /** A request's response, or a response's request: the nearest with the same opcode and opaque. */
  counterpart(number: number): number | null {
    const origin = this.peek(number);
    if (!origin) return null;
    const { opcode, opaque, isResponse } = origin.frame;
    const step = isResponse ? -1 : 1;
    for (let at = number + step; Math.abs(at - number) < COUNTERPART_REACH; at += step) {
      const other = this.peek(at);
      if (!other) break;
      if (other.connection !== origin.connection || other.frame.opcode !== opcode || other.frame.opaque !== opaque)
        continue;
      if (other.from !== origin.from && other.frame.isResponse !== isResponse) return at;
    }
    return null;
  }

  private beginRun(seen: SeenFrame, { bytes, start }: Frame): void {
    this.flush();
    Object.assign(this.open, { bytes, start, time: seen.time, context: seen.context });
    if (this.runs % PAGE_RUNS === 0) this.pages.push(new Float64Array(PAGE_RUNS * COLUMNS));
    this.pages
      .at(-1)
      ?.set([seen.number, seen.time, this.log.length, packTraits(seen)], (this.runs++ % PAGE_RUNS) * COLUMNS);
    if (this.runs - this.firstRun < this.maxRuns + PAGE_RUNS) return;
    this.pages.shift();
    this.firstRun += PAGE_RUNS;
  }

  /** Call before the bytes of the frames just added are reused. */
  flush(): void {
    const { open } = this;
    if (open.bytes !== EMPTY) this.log.append(open.bytes.subarray(open.start, open.end));
    open.bytes = EMPTY;
  }

  /** Puts the cursor on the first frame of the run that holds a frame. */
  private enterRunOf(number: number): boolean {
    const { cursor, log } = this;
    const run = this.search(Column.firstFrame, number);
    const newest = run + 1 === this.runs;
    const position = this.cell(run, Column.position);
    const end = newest ? log.length : this.cell(run + 1, Column.position);
    cursor.until = 0;
    if (run < this.firstRun || number > this.count || position < log.oldest || !this.fetch(position, end)) return false;
    cursor.run = run;
    cursor.number = this.cell(run, Column.firstFrame);
    cursor.until = newest ? this.count + 1 : this.cell(run + 1, Column.firstFrame);
    return true;
  }

  /** Points the cursor at a stretch of the log, if it is there. */
  private fetch(start: number, end: number): boolean {
    const { cursor, log } = this;
    const index = Math.floor(start / BLOCK_BYTES);
    const block = this.blocks[index % CACHED_BLOCKS];
    if (block && end - start <= RUN_BYTES && (start < block.from || end > block.to)) {
      if (block.bytes === EMPTY) block.bytes = Buffer.allocUnsafeSlow(READ_BYTES);
      block.from = Math.max(index * BLOCK_BYTES, log.oldest);
      block.to = Math.min(block.from + READ_BYTES, log.length);
      if (!log.read(block.from, block.bytes.subarray(0, block.to - block.from))) block.to = 0;
    }
    const cached = block !== undefined && start >= block.from && end <= block.to;
    cursor.bytes = cached ? block.bytes : Buffer.allocUnsafe(end - start);
    cursor.at = cached ? start - block.from : 0;
    return end > start && (cached || log.read(start, cursor.bytes));
  }

  private cell(run: number, column: number): number {
    const index = run - this.firstRun;
    return this.pages[index >> PAGE_BITS]?.[(index & (PAGE_RUNS - 1)) * COLUMNS + column] ?? 0;
  }

  /** The last run whose value in a column is at most `value`. */
  private search(column: number, value: number): number {
    return (
      this.firstRun +
      firstIndex(this.runs - this.firstRun, (index) => this.cell(this.firstRun + index, column) > value) -
      1
    );
  }
}
