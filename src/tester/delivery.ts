// Compares what a connector says that it handed on with what the cluster holds.
import { createHash } from "node:crypto";
import { closeSync, existsSync, fstatSync, openSync, readSync } from "node:fs";
import { type FieldValue, isFields } from "../../dissectors/schema.ts";
import { MAX_TEST_LINE_BYTES } from "../base/limits.ts";

/** Values are kept as digests, since a backfill has tens of megabytes of them. */
type Digest = string;
const DELETED: Digest = "deleted";
/** A line cannot show these bytes in any agreed way, so any value will do. */
const NOT_JSON: Digest = "not JSON";

const inKeyOrder = (_: string, value: FieldValue): FieldValue =>
  isFields(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
const digestOf = (value: FieldValue): Digest =>
  createHash("sha256").update(JSON.stringify(value, inKeyOrder)).digest("base64");

function parsed(text: string): FieldValue | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Null is a deletion. */
export function digestOfDocument(text: string | null): Digest {
  if (text === null) return DELETED;
  const value = parsed(text);
  return value === undefined ? NOT_JSON : digestOf(value);
}

export interface WrittenVersion {
  key: string;
  vbucket: number;
  seqno: number;
  digest: Digest;
  /** The number of the step that wrote it. */
  step: number;
  takenBack?: boolean;
}

/** What a line may stand for: a string is either the value itself, or the document's text. */
type Reading = Digest[];

function readLine(text: string): [key: string, Reading] | null {
  const line = parsed(text);
  if (!isFields(line) || typeof line.key !== "string") return null;
  if (line.deleted === true) return [line.key, [DELETED]];
  if (line.value === undefined) return null;
  const inner = typeof line.value === "string" ? [digestOfDocument(line.value)] : [];
  return [line.key, [digestOf(line.value), ...inner, NOT_JSON]];
}

const READ_BYTES = 4 * 1024 * 1024;
const NEWLINE = 0x0a;
const QUOTED_LENGTH = 80;

/** The connector's output, read as it grows. */
export class ConnectorOutput {
  readonly lastLines = new Map<string, Reading>();
  /** For each key, how many lines said what an earlier one had. */
  readonly repeats = new Map<string, number>();
  /** The start of the first line that is not a change. */
  badLine: string | null = null;
  private readonly seen = new Set<string>();
  private offset = 0;
  private unfinished = Buffer.alloc(0);

  constructor(readonly path: string) {}

  get exists(): boolean {
    return existsSync(this.path);
  }

  read(): void {
    if (!this.exists) return;
    const file = openSync(this.path, "r");
    try {
      const { size } = fstatSync(file);
      // It was begun anew. What it held had been handed on all the same.
      if (size < this.offset) [this.offset, this.unfinished] = [0, Buffer.alloc(0)];
      while (this.offset < size) {
        const chunk = Buffer.allocUnsafe(Math.min(READ_BYTES, size - this.offset));
        const length = readSync(file, chunk, 0, chunk.length, this.offset);
        if (length === 0) break;
        this.offset += length;
        this.take(Buffer.concat([this.unfinished, chunk.subarray(0, length)]));
      }
    } finally {
      closeSync(file);
    }
  }

  /** Call once the command has been stopped. Half a line is then our doing, and is passed over. */
  readToEnd(): void {
    this.read();
    const line = readLine(this.unfinished.toString());
    if (line) this.note(...line);
    this.unfinished = Buffer.alloc(0);
  }

  private take(bytes: Buffer<ArrayBuffer>): void {
    const end = bytes.length > MAX_TEST_LINE_BYTES ? bytes.length : bytes.lastIndexOf(NEWLINE) + 1;
    this.unfinished = bytes.subarray(end);
    for (const text of bytes.toString("utf8", 0, end).split("\n")) {
      const line = readLine(text);
      if (line) this.note(...line);
      else if (text.trim() !== "") this.badLine ??= text.slice(0, QUOTED_LENGTH);
    }
  }

  private note(key: string, reading: Reading): void {
    const change = `${reading[0]} ${key}`;
    const repeated = reading[0] === DELETED ? this.lastLines.get(key)?.[0] === DELETED : this.seen.has(change);
    if (repeated) this.repeats.set(key, (this.repeats.get(key) ?? 0) + 1);
    this.seen.add(change);
    this.lastLines.set(key, reading);
  }
}

/** A key's final version, which the output lacks. */
interface WrongKey {
  key: string;
  vbucket: number;
  seqno: number;
  deleted: boolean;
  step: number;
}

export interface Delivery {
  keys: number;
  missing: WrongKey[];
  /** `has_seqno` is that of the version in the key's last line, or null if there never was such a version. */
  stale: (WrongKey & { has_seqno: number | null })[];
  repeats: number;
  /** Keys whose last line is a change that a failover took back. */
  taken_back: number;
  /** Keys whose deletion was purged before the connector could be sent it. */
  purged: number;
}

/** `versions` has each key's, oldest first. Other keys, such as a connector's own checkpoints, are not judged. */
export function compare(
  versions: Map<string, WrittenVersion[]>,
  output: Pick<ConnectorOutput, "lastLines" | "repeats">,
  isPurged: (version: WrittenVersion) => boolean,
): Delivery {
  const delivery: Delivery = { keys: versions.size, missing: [], stale: [], repeats: 0, taken_back: 0, purged: 0 };
  for (const [key, all] of versions) {
    delivery.repeats += output.repeats.get(key) ?? 0;
    const line = output.lastLines.get(key);
    const finalAt = all.findLastIndex(({ takenBack }) => !takenBack);
    const final = all[finalAt];
    const deleted = (final?.digest ?? DELETED) === DELETED;
    if (line ? line.includes(final?.digest ?? DELETED) : deleted) continue;
    const heldAt = all.findLastIndex(({ digest }) => line?.includes(digest));
    if (!final || heldAt > finalAt) delivery.taken_back++;
    else if (deleted && isPurged(final)) delivery.purged++;
    else {
      const wrong = { key, vbucket: final.vbucket, seqno: final.seqno, deleted, step: final.step };
      if (line) delivery.stale.push({ ...wrong, has_seqno: all[heldAt]?.seqno ?? null });
      else delivery.missing.push(wrong);
    }
  }
  return delivery;
}

export const wrongKeys = ({ missing, stale }: Delivery): WrongKey[] => [...missing, ...stale];
