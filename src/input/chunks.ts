// The bytes of a file, of a log in a zip or of standard input, gunzipped if they need it.
import { once } from "node:events";
import { closeSync, fstatSync, open, read, readSync, type Stats, statSync } from "node:fs";
import { promisify } from "node:util";
import { createGunzip } from "node:zlib";
import { causeOf, errorCode } from "../base/errors.ts";
import { memberAt } from "./bundle/paths.ts";
import { Damage } from "./format-reader.ts";

type Chunks = AsyncGenerator<Buffer, void>;

export const STDIN = "-";
const CHUNK_BYTES = 256 * 1024;
/** Gzip expands at most about 1000 times, so this bounds what one step can produce. */
const GZIP_STEP_BYTES = 32 * 1024;
const SNIFF_BYTES = 128;
const PLAIN_MAGICS = ["a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a"].map((hex) => Buffer.from(hex, "hex"));

/** A stream that stops early, as opposed to one that holds nonsense. */
export class CutOff extends Damage {}

export function statOf(path: string): Stats | null {
  try {
    return path === STDIN ? null : statSync(path);
  } catch {
    // Reading it will say what is wrong.
    return null;
  }
}

/** Each chunk overwrites the last. */
async function* fileChunks(path: string): Chunks {
  const fd = await promisify(open)(path, "r");
  try {
    const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
    // A pipe must not block the process, but a file is read faster than a thread can be asked to.
    const regular = fstatSync(fd).isFile();
    const next = async (): Promise<number> =>
      regular ? readSync(fd, buffer) : (await promisify(read)(fd, buffer, 0, CHUNK_BYTES, null)).bytesRead;
    for (let size = await next(); size > 0; size = await next()) yield buffer.subarray(0, size);
  } finally {
    closeSync(fd);
  }
}

/** Keeps the next step running on another thread while the caller works on this one. */
async function* readAhead(step: () => Promise<Buffer[] | null>): Chunks {
  for (let next = step(), chunks = await next; chunks; chunks = await next) {
    next = step();
    next.catch(() => {});
    yield* chunks;
  }
}

async function* joined(first: Buffer, rest: Chunks): Chunks {
  try {
    yield first;
    yield* rest;
  } finally {
    await rest.return();
  }
}

/** Where a pcap or pcapng seems to begin. Compressed bytes may look so, and stored ones often do. */
function plainFileAt(bytes: Buffer, from: number): number {
  const starts = PLAIN_MAGICS.map((magic) => bytes.indexOf(magic, from)).filter((at) => at >= 0);
  return Math.min(bytes.length, ...starts);
}

/** A plain capture that was joined on after the gzip stream is passed on as it is. */
async function* gunzipped(source: Chunks): Chunks {
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
  const output: Buffer[] = [];
  let failure: unknown;
  let wake = (): void => {};
  let rest: Buffer | undefined;
  gunzip.on("data", (chunk: Buffer) => output.push(chunk));
  const ended = once(gunzip, "end").catch((error) => {
    failure = error;
    wake();
  });
  let done = false;
  let plain: Buffer | undefined;
  try {
    yield* readAhead(async () => {
      if (done || failure) return output.length > 0 ? output.splice(0) : null;
      if (!rest?.length) rest = (await source.next()).value ?? undefined;
      if (rest) {
        // zlib drops the output of a step that fails, so a step that may fail starts afresh.
        const piece = rest.subarray(
          0,
          Math.min(GZIP_STEP_BYTES, plainFileAt(rest.subarray(0, GZIP_STEP_BYTES + 3), 1)),
        );
        const from = rest;
        rest = rest.subarray(piece.length);
        await new Promise<void>((resolve) => {
          wake = resolve;
          gunzip.write(piece, () => resolve());
        });
        const betweenMembers = failure instanceof Error && failure.message === "incorrect header check";
        if (betweenMembers && plainFileAt(from.subarray(0, 4), 0) === 0) plain = from;
      } else {
        done = true;
        gunzip.end();
        await ended;
      }
      return output.splice(0);
    });
    if (plain) return yield* joined(plain, source);
  } finally {
    gunzip.destroy();
    await source.return();
  }
  if (errorCode(failure) === "Z_BUF_ERROR") throw new CutOff("the gzip stream stops early");
  if (failure) throw new Damage(`the gzip stream is corrupt (${causeOf(failure)})`);
}

/** The same bytes, with a first chunk that is long enough to tell the format by. */
async function* sniffable(source: Chunks, enough: (head: Buffer) => boolean): Chunks {
  let head: Buffer | null = Buffer.alloc(0);
  try {
    for await (const chunk of source) {
      const bytes: Buffer = head?.length ? Buffer.concat([head, chunk]) : chunk;
      head = head && bytes.length < SNIFF_BYTES && !enough(bytes) ? Buffer.from(bytes) : null;
      if (!head) yield bytes;
    }
  } catch (error) {
    if (head?.length) yield head;
    throw error;
  }
  if (head?.length) yield head;
}

/** `onRead` is told of bytes as they come from the disk, before any gunzipping. */
export async function* inputChunks(
  path: string,
  recognised: (head: Buffer) => boolean = () => false,
  onRead: (bytes: number) => void = () => {},
): Chunks {
  async function* counted(): Chunks {
    for await (const chunk of path === STDIN ? process.stdin : fileChunks(path)) {
      onRead(chunk.length);
      yield chunk;
    }
  }
  const member = memberAt(path);
  // Gzip inside a zip would multiply what the zip's limits allow, and no bundle has it.
  if (member) yield* sniffable((await import("./bundle/zip.ts")).memberChunks(member, onRead), recognised);
  else yield* unpacked(counted(), recognised);
}

/** The chunks of a file that begins with `first`, part-way through an input. */
export const chunksFrom = (first: Buffer, rest: Chunks, recognised: (head: Buffer) => boolean): Chunks =>
  unpacked(joined(first, rest), recognised);

async function* unpacked(source: Chunks, recognised: (head: Buffer) => boolean): Chunks {
  const raw = sniffable(source, recognised);
  const { value: head } = await raw.next();
  if (!head) return;
  const whole = joined(head, raw);
  yield* head[0] === 0x1f && head[1] === 0x8b ? sniffable(gunzipped(whole), recognised) : whole;
}
