// The logs in a support bundle, streamed from the zip. It is loaded only when a zip is met, since it brings yauzl with it.
import { createReadStream, read } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline, type Readable } from "node:stream";
import { createInflateRaw } from "node:zlib";
import yauzl, { type Entry, type ReadDone, type ZipFile } from "yauzl";
import { sum } from "../../base/collections.ts";
import { crc32 } from "../../base/crc32.ts";
import { causeOf, errorCode, UserError } from "../../base/errors.ts";
import { BUNDLE_LIMITS } from "../../base/limits.ts";
import { byteSize, grouped } from "../../base/words.ts";
import { Damage } from "../format-reader.ts";

/** Only these two are chosen by name: the manager's other logs repeat lines of its debug log, and no frames. */
const LOG_NAME = /(?:^|\/)(?:ns_server\.debug|memcached)\.log$/;
const STORED = 0;
const DEFLATED = 8;
const CHUNK_BYTES = 256 * 1024;

interface Log {
  entry: Entry;
  /** Where its bytes begin in the zip. */
  start: number;
  /** Its part of the zip's size, so that progress over the logs alone comes to the whole. */
  share: number;
}

const unpackedSize = (entries: Entry[]): number => sum(entries.map(({ uncompressedSize }) => uncompressedSize));

function refusalOf(entries: Entry[], zipBytes: number): string | null {
  const { logs, expansion, harmlessBytes } = BUNDLE_LIMITS;
  if (entries.length === 0)
    return "it is a zip archive with no ns_server.debug.log or memcached.log, so it is not a support bundle. Unpack it to read other files";
  if (entries.length > logs) return `it holds more than ${logs} logs. Give one zip for each node`;
  if (entries.some((entry) => entry.isEncrypted()))
    return "it is an encrypted zip archive. Unpack it with its password";
  const foreign = entries.find(({ compressionMethod }) => ![STORED, DEFLATED].includes(compressionMethod));
  if (foreign)
    return `it is a zip archive with compression method ${foreign.compressionMethod}, which dcpscope cannot read. Unpack it first`;
  const size = unpackedSize(entries);
  if (size <= Math.max(harmlessBytes, expansion * zipBytes)) return null;
  return `its logs unpack to ${byteSize(size)}, over ${expansion} times its own size, so it looks like a zip bomb. Unpack it if you trust it`;
}

async function logsOf(zip: ZipFile): Promise<Log[]> {
  if (zip.entryCount > BUNDLE_LIMITS.entries)
    throw new UserError(`it is a zip archive of more than ${grouped(BUNDLE_LIMITS.entries)} files. Unpack its logs`);
  const named = new Map<string, Entry>();
  for await (const entry of zip.eachEntry())
    if (LOG_NAME.test(entry.fileName) && named.size <= BUNDLE_LIMITS.logs) named.set(entry.fileName, entry);
  const entries = [...named.values()];
  const refusal = refusalOf(entries, zip.fileSize);
  if (refusal) throw new UserError(refusal);
  const logs: Log[] = [];
  for (const entry of entries) {
    const { fileDataStart } = await zip.readLocalFileHeaderPromise(entry, { minimal: true });
    logs.push({ entry, start: fileDataStart, share: (zip.fileSize * entry.uncompressedSize) / unpackedSize(entries) });
  }
  return logs;
}

/** yauzl's own reader throws, out of any caller's reach, at an offset that no file can have. */
class ReaderWithin extends yauzl.RandomAccessReader {
  constructor(
    private readonly fd: number,
    private readonly size: number,
  ) {
    super();
  }

  override read(into: Buffer, at: number, length: number, position: number, done: ReadDone): void {
    read(this.fd, into, at, length, Math.min(position, this.size), done);
  }
}

async function logsIn(path: string): Promise<Log[]> {
  const file = await open(path);
  let zip: ZipFile | undefined;
  try {
    const { size } = await file.stat();
    zip = await yauzl.fromRandomAccessReaderPromise(new ReaderWithin(file.fd, size), size, { autoClose: false });
    return await logsOf(zip);
  } catch (error) {
    if (error instanceof UserError || errorCode(error)) throw error;
    // A zip's list of files is at its end.
    const fault = zip ? `is damaged (${causeOf(error)})` : "is cut off, or damaged at its end";
    throw new UserError(`it is a zip archive that ${fault}. Copy it again`);
  } finally {
    await file.close();
  }
}

/** The paths of the logs in a bundle. */
export const logPathsIn = async (zip: string): Promise<string[]> =>
  (await logsIn(zip)).map(({ entry }) => `${zip}/${entry.fileName}`).sort();

/** yauzl's own streams inflate in small steps, and check no checksum. */
function inflated(zip: string, { entry, start }: Log): Readable {
  const packed = createReadStream(zip, { start, end: start + entry.compressedSize - 1 });
  if (entry.compressionMethod === STORED) return packed;
  // An error destroys the last stream too, whose reader then hears of it.
  return pipeline(packed, createInflateRaw({ chunkSize: CHUNK_BYTES }), () => {});
}

/** The zip's own figures were held to the limits, so a log may not outgrow them. */
export async function* memberChunks(
  { zip, name }: { zip: string; name: string },
  onRead: (bytes: number) => void,
): AsyncGenerator<Buffer, void> {
  const log = (await logsIn(zip)).find(({ entry }) => entry.fileName === name);
  if (!log) throw new UserError("the zip holds no such log");
  const { entry, share } = log;
  let [size, checksum] = [0, 0];
  try {
    for await (const chunk of entry.compressedSize > 0 ? inflated(zip, log) : []) {
      size += chunk.length;
      if (size > entry.uncompressedSize) throw new Damage("it unpacks to more than the zip says");
      checksum = crc32(chunk, checksum);
      onRead((share * chunk.length) / entry.uncompressedSize);
      yield chunk;
    }
  } catch (error) {
    throw errorCode(error).startsWith("Z_")
      ? new Damage(`its bytes in the zip are corrupt (${causeOf(error)})`)
      : error;
  }
  if (checksum !== entry.crc32) throw new Damage("its checksum in the zip is wrong");
}
