// One input as batches of packets or recorded events. The format is told by content, never by name.
import { isUtf8 } from "node:buffer";
import { isMagic } from "../../dissectors/frame.ts";
import { causeOf, errorCode, UserError } from "../base/errors.ts";
import { counted, duration } from "../base/words.ts";
import { isRecording, type RecordingHeader } from "../recording/format.ts";
import { mark, type WireEvent } from "../wire/events.ts";
import { isPcapng } from "../wire/pcapng.ts";
import { isPcap, PcapReader } from "./capture/pcap-reader.ts";
import { PcapngReader } from "./capture/pcapng-reader.ts";
import { CutOff, chunksFrom, inputChunks, STDIN } from "./chunks.ts";
import { describeOtherCapture } from "./foreign-formats.ts";
import { Damage, type FormatReader, NextFile, type Packet } from "./format-reader.ts";
import type { LogEntry } from "./log/entries.ts";
import { LogReader, mayBeLog } from "./log/log-reader.ts";

export type InputRecord = Packet | WireEvent | RecordingHeader | LogEntry;

const ARCHIVES = new Map([
  ["504b0304", "a zip archive"],
  ["28b52ffd", "compressed with zstd"],
  ["fd377a58", "compressed with xz"],
  ["425a6839", "compressed with bzip2"],
  ["04224d18", "compressed with lz4"],
]);

export const inputName = (path: string): string => (path === STDIN ? "standard input" : path);

function describeForeign(head: Buffer): string {
  const archive = ARCHIVES.get(head.toString("hex", 0, 4));
  if (archive) return `it is ${archive}; unpack it first`;
  if (head.toString("latin1", 257, 262) === "ustar") return "it is a tar archive; unpack it first";
  const opening = head.subarray(0, 64);
  const utf16 = ["fffe", "feff"].includes(head.toString("hex", 0, 2));
  if (utf16 || (isUtf8(opening) && opening.every((byte) => byte >= 0x20 || (byte >= 9 && byte <= 13)))) {
    return "it is text, not a pcap, pcapng or recording (for pasted hex, use dcpscope decode)";
  }
  const hint = isMagic(head[0] ?? 0) ? " (for bare frames, pipe it through xxd into dcpscope decode -)" : "";
  return `it is not a pcap, pcapng or recording: it starts with ${head.toString("hex", 0, 4)}${hint}`;
}

async function readerFor(
  head: Buffer,
  path: string,
  emit: (record: InputRecord) => void,
  onSecrets?: (log: Buffer) => void,
): Promise<FormatReader> {
  if (isPcap(head)) return new PcapReader(emit);
  if (isPcapng(head)) return new PcapngReader(emit, onSecrets);
  const otherCapture = describeOtherCapture(head, path);
  if (otherCapture) throw new UserError(otherCapture);
  if (mayBeLog(head)) return new LogReader(emit, describeForeign(head));
  if (!isRecording(head)) throw new UserError(describeForeign(head));
  const { RecordingReader } = await import("./recorded/reader.ts");
  return new RecordingReader(emit);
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
): AsyncGenerator<InputRecord[], void> {
  const name = inputName(path);
  const recognised = (head: Buffer): boolean => isPcap(head) || isPcapng(head) || isRecording(head);
  let batch: InputRecord[] = [];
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
  let chunks = inputChunks(path, recognised, onRead);
  try {
    for (let next = await chunks.next(); !next.done; next = await chunks.next()) {
      for (let chunk: Buffer | null = next.value; chunk; ) {
        reader ??= await readerFor(chunk, path, collect, onSecrets);
        chunk = pushUntilJoin(reader, chunk);
        if (!chunk) break;
        reader = undefined;
        atJoin = true;
        if (recognised(chunk)) continue;
        chunks = chunksFrom(chunk, chunks, recognised);
        break;
      }
      if (batch.length === 0) continue;
      yield batch;
      batch = [];
    }
    if (!reader && !atJoin) throw new UserError("it is empty");
    reader?.finish?.();
    if (reader && reader.leftover > 0)
      throw new CutOff(`its last ${counted(reader.leftover, "byte")} are not a whole record`);
    if (batch.length > 0) yield batch;
  } catch (error) {
    if (!(error instanceof Damage || error instanceof UserError || errorCode(error))) throw error;
    // What was unpacked of a damaged archive is still a log, or not one.
    if (error instanceof Damage && records > 0) reader?.finish?.();
    const readable = error instanceof CutOff ? reader !== undefined || atJoin : error instanceof Damage && records > 0;
    if (!readable) throw new UserError(`cannot read ${name}: ${causeOf(error)}`);
    const state = error instanceof CutOff ? "is cut off" : "is damaged";
    yield [
      ...batch,
      mark(
        lastTime,
        "input-truncated",
        `${name} ${state} after ${counted(records, "record")}: ${causeOf(error)}. It was read up to there.`,
      ),
    ];
  } finally {
    await chunks.return();
  }
}
