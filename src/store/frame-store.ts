// Past frames by number. Frames that lay side by side in one chunk form a run, and only runs are
// indexed, at 32 bytes each; a frame is found by walking its run.

import { EMPTY, Frame, heldLengthAt } from "../../dissectors/frame.ts";
import { type DecodeContext, NO_CONTEXT } from "../../dissectors/schema.ts";
import { withoutSecrets } from "../../dissectors/secrets.ts";
import { firstIndex } from "../base/search.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import type { ByteLog } from "./byte-log.ts";

const Column = { firstFrame: 0, time: 1, position: 2, traits: 3 } as const;
const COLUMNS = 4;
const PAGE_RUNS = 4096;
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

function unpackTraits(traits: number): Pick<SeenFrame, "connection" | "from" | "context"> {
  const bits = traits % TRAIT_VALUES;
  const context = {
    dialect: DIALECTS[(bits >> 3) & 3] ?? null,
    collections: TRUTHS[(bits >> 5) & 3] ?? null,
    answersControlDraft: (bits & 2) !== 0,
    opensTakeover: (bits & 4) !== 0,
    datatypeIsOfValue: (bits & 128) !== 0,
    carriesDcp: (bits & 256) !== 0,
  };
  return { connection: Math.floor(traits / TRAIT_VALUES), from: bits & 1 ? "server" : "client", context };
}

export class FrameStore {
  count = 0;
  private readonly pages: Float64Array[] = [];
  private firstRun = 0;
  private runs = 0;
  /** The newest run, whose bytes are not yet in the log. */
  private readonly open = { bytes: EMPTY, start: 0, end: 0, context: NO_CONTEXT as DecodeContext };
  private cached: SeenFrame[] = [];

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
    if (frame.bytes !== open.bytes || frame.start !== open.end || seen.context !== open.context)
      this.beginRun(seen, frame);
    open.end = frame.end;
    this.count = seen.number;
  }

  /** The frames of the run that holds a frame; none if its bytes are gone. */
  around(number: number): SeenFrame[] {
    const { cached } = this;
    if (number >= (cached[0]?.number ?? 1) && number <= (cached.at(-1)?.number ?? 0)) return cached;
    const run = this.search(Column.firstFrame, number);
    if (run < this.firstRun || number > this.count) return [];
    const position = this.cell(run, Column.position);
    const bytes =
      this.log.read(
        position,
        (run + 1 < this.runs ? this.cell(run + 1, Column.position) : this.log.length) - position,
      ) ?? EMPTY;
    const { connection, from, context } = unpackTraits(this.cell(run, Column.traits));
    const [firstFrame, time] = [this.cell(run, Column.firstFrame), this.cell(run, Column.time)];
    const frames: SeenFrame[] = [];
    for (let at = 0; at < bytes.length; at += heldLengthAt(bytes, at)) {
      frames.push({
        frame: new Frame().load(bytes, at, at + heldLengthAt(bytes, at)),
        number: firstFrame + frames.length,
        time,
        connection,
        from,
        context,
      });
    }
    this.cached = frames;
    return frames;
  }

  get(number: number): SeenFrame | undefined {
    const run = this.around(number);
    return run[number - (run[0]?.number ?? 0)];
  }

  /** A request's response, or a response's request: the nearest with the same opcode and opaque. */
  counterpart(number: number): number | null {
    const origin = this.get(number);
    if (!origin) return null;
    const { opcode, opaque, isResponse } = origin.frame;
    const step = isResponse ? -1 : 1;
    for (let at = number + step; Math.abs(at - number) < COUNTERPART_REACH; at += step) {
      const other = this.get(at);
      if (!other) break;
      if (other.connection !== origin.connection || other.frame.opcode !== opcode || other.frame.opaque !== opaque)
        continue;
      if (other.from !== origin.from && other.frame.isResponse !== isResponse) return at;
    }
    return null;
  }

  private beginRun(seen: SeenFrame, { bytes, start }: Frame): void {
    this.flush();
    Object.assign(this.open, { bytes, start, context: seen.context });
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

  private cell(run: number, column: number): number {
    return this.pages[Math.floor((run - this.firstRun) / PAGE_RUNS)]?.[(run % PAGE_RUNS) * COLUMNS + column] ?? 0;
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
