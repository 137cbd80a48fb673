// One input as batches of records, read by whichever format owns it.
import { causeOf, errorCode, UserError } from "../base/errors.ts";
import { LOG_LIMITS } from "../base/limits.ts";
import { counted, duration } from "../base/words.ts";
import { mark } from "../wire/events.ts";
import { hostOfBundle } from "./bundle/paths.ts";
import { CutOff, chunksFrom, inputChunks, STDIN } from "./chunks.ts";
import { describeForeign, describeOtherCapture, describeText } from "./foreign-formats.ts";
import {
  type BinaryFormat,
  Damage,
  type FormatReader,
  type InputFormat,
  type InputRecord,
  LineReader,
  NextFile,
  type TextFormat,
} from "./format-reader.ts";
import { FORMATS } from "./formats.ts";
import { Unprefixer } from "./lines/prefixes.ts";
import { isText } from "./lines/splitter.ts";

/** Records of one format. A text that was cut off before any format owned it has none. */
export type Batch = InputRecord[] & { format?: InputFormat };

/** Gives the function that takes a format's records. */
type Collector = (format: InputFormat) => (record: InputRecord) => void;

export const inputName = (path: string): string => (path === STDIN ? "standard input" : path);

/** A log may begin with a banner, or in the middle of a message, so lines are passed over until a format owns one. */
class AnyText extends LineReader {
  private reader: LineReader | undefined;
  private passedOver = 0;
  /** Those that may own it: all text formats, until one does. */
  private formats = FORMATS.filter((format) => "ownsLine" in format);
  private readonly unprefixer = new Unprefixer((line) => this.ownerOf(line) !== undefined);

  constructor(
    private readonly collector: Collector,
    private readonly host: string,
    private readonly otherwise: () => string,
  ) {
    super();
  }

  override push(chunk: Buffer): void {
    super.push(chunk);
    if (!this.reader) this.passedOver += chunk.length;
    if (this.passedOver > LOG_LIMITS.preambleBytes) throw new UserError(this.otherwise());
  }

  private ownerOf(line: string): TextFormat | undefined {
    return this.formats.find((format) => format.ownsLine(line));
  }

  line(saved: string, last: boolean): void {
    const line = this.unprefixer.bare(saved);
    const format = this.reader ? undefined : this.ownerOf(line);
    if (format) {
      this.formats = [format];
      this.reader = format.reader(this.collector(format), this.host);
    }
    if (last && !this.reader) throw new UserError(this.otherwise());
    this.reader?.line(line, last);
    this.leftover = this.reader?.leftover ?? 0;
  }
}

const ownerOf = (head: Buffer): BinaryFormat | undefined =>
  FORMATS.filter((format) => "ownsHead" in format).find((format) => format.ownsHead(head));

/** What a text that no format owns is described by. */
const DESCRIBED_BYTES = 16 * 1024;

const recognised = (head: Buffer): boolean => ownerOf(head) !== undefined;

async function readerFor(
  head: Buffer,
  path: string,
  collector: Collector,
  onSecrets?: (log: Buffer) => void,
): Promise<FormatReader> {
  const format = ownerOf(head);
  if (format) return format.reader(collector(format), head, onSecrets);
  const otherCapture = describeOtherCapture(head, path);
  if (otherCapture || !isText(head)) throw new UserError(otherCapture ?? describeForeign(head));
  const opening = Buffer.from(head.subarray(0, DESCRIBED_BYTES));
  return new AnyText(collector, hostOfBundle(path), () => describeText(opening));
}

/** Returns the rest of the chunk if another file has been joined on there. */
function pushUntilJoin(reader: FormatReader, chunk: Buffer): Buffer | null {
  try {
    reader.push(chunk);
    return null;
  } catch (error) {
    if (error instanceof NextFile) return error.rest;
    throw error;
  }
}

const JOIN_OVERLAP_MICROS = 1000;

/** Reading on would make the earlier file's connections look silent from its end until the later one's. */
const outOfOrder = (micros: number): Damage =>
  new Damage(`files were joined out of order, and time goes back ${duration(micros)}; give them separately`);

/** A cut-off or damaged input is read as far as it goes, and ends with a mark that says so. */
export async function* readRecords(
  path: string,
  onRead: (bytes: number) => void = () => {},
  onSecrets?: (log: Buffer) => void,
): AsyncGenerator<Batch, void> {
  const name = inputName(path);
  let batch: InputRecord[] = [];
  let format: InputFormat | undefined;
  let finished = false;
  let reader: FormatReader | undefined;
  let records = 0;
  let lastTime = 0;
  let atJoin = false;
  const collect = (record: InputRecord): void => {
    if (atJoin && record.time < lastTime - JOIN_OVERLAP_MICROS) throw outOfOrder(lastTime - record.time);
    atJoin = false;
    batch.push(record);
    records++;
    lastTime = record.time;
  };
  const collector: Collector = (owner) => {
    format = owner;
    return collect;
  };
  const take = (): Batch => {
    const taken = Object.assign(batch, { format });
    batch = [];
    return taken;
  };
  let chunks = inputChunks(path, recognised, onRead);
  try {
    for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
      for (let chunk: Buffer | null = next.value; chunk; ) {
        reader ??= await readerFor(chunk, path, collector, onSecrets);
        chunk = pushUntilJoin(reader, chunk);
        if (!chunk) break;
        reader = undefined;
        atJoin = true;
        if (format && ownerOf(chunk) === format) continue;
        chunks = chunksFrom(chunk, chunks, recognised);
        break;
      }
      if (batch.length > 0) yield take();
    }
    if (!reader && !atJoin) throw new UserError("it is empty");
    finished = true;
    reader?.finish?.();
    if (reader && reader.leftover > 0)
      throw new CutOff(`its last ${counted(reader.leftover, "byte")} are not a whole record`);
    if (batch.length > 0) yield take();
  } catch (error) {
    if (!(error instanceof Damage || error instanceof UserError || errorCode(error))) throw error;
    // What was unpacked of a damaged archive is still a log, or not one.
    if (error instanceof Damage && records > 0 && !finished) reader?.finish?.();
    const readable = error instanceof CutOff ? reader !== undefined || atJoin : error instanceof Damage && records > 0;
    if (!readable) throw new UserError(`cannot read ${name}: ${causeOf(error)}`);
    const state = error instanceof CutOff ? "is cut off" : "is damaged";
    const text = `${name} ${state} after ${counted(records, "record")}: ${causeOf(error)}. It was read up to there.`;
    batch.push(mark(lastTime, "input-truncated", text));
    yield take();
  } finally {
    await chunks.return();
  }
}
