// Writes wire events to a recording, or to a rotating series of them.
import { resolve } from "node:path";
import msgpackr from "msgpackr/index-no-eval";
import { UserError } from "../base/errors.ts";
import type { OpenEvent, WireEvent } from "../wire/events.ts";
import { dataHead } from "./data-head.ts";
import { storeEvent, storeHeader } from "./format.ts";
import { Disk, OutputFile, removeFile } from "./output-file.ts";
import { existingParts, partPath } from "./paths.ts";

/** Larger data is split, so that a reader never needs much memory for one event. */
const MAX_DATA_BYTES = 1024 * 1024;

export interface RecordingOptions {
  path: string;
  overwrite?: boolean;
  /** Starts a new numbered file past this size. */
  rotateBytes?: number;
  /** The oldest files beyond this many are deleted. */
  keepFiles?: number;
  /** An old file stays until this one is closed. Otherwise it goes once the header is on disk, as a live session may be killed. */
  replaceAtClose?: boolean;
}

export class RecordingWriter {
  readonly disk = new Disk();
  private readonly packr = new msgpackr.Packr({ useRecords: false, variableMapSize: true });
  private readonly scratch = Buffer.allocUnsafeSlow(2 * MAX_DATA_BYTES);
  private readonly open = new Map<number, { event: OpenEvent; halfClosed: boolean }>();
  private readonly closing = new Set<OutputFile>();
  private closed: Promise<void> = Promise.resolve();
  private failure: unknown;
  private file: OutputFile;
  private part = 1;
  private lastTime: number;

  constructor(
    private readonly options: RecordingOptions,
    private readonly session: string,
    startTime: number,
  ) {
    const { path, rotateBytes, overwrite, replaceAtClose } = options;
    const earlier = rotateBytes ? existingParts(path) : [];
    // A clash is better found now than at the rotation that meets it.
    if (earlier[0] && !overwrite)
      throw new UserError(`cannot write ${path}: ${earlier[0]} already exists (give --force to overwrite it)`);
    this.lastTime = startTime;
    this.file = this.startFile();
    if (!replaceAtClose) this.file.commit(earlier.filter((part) => resolve(part) !== resolve(this.path)));
  }

  get path(): string {
    return this.file.path;
  }

  get backlog(): number {
    return [...this.closing].reduce((sum, file) => sum + file.backlog, this.file.backlog);
  }

  /** Throws if an earlier write has failed. */
  check(): void {
    if (this.failure) throw this.failure;
    this.file.check();
  }

  /** Files rotate between events, so data should end at a frame boundary. */
  push(event: WireEvent): void {
    this.check();
    if (this.file.written >= (this.options.rotateBytes ?? Number.POSITIVE_INFINITY) && event.type === "data")
      this.rotate();
    this.lastTime = Math.max(this.lastTime, event.time);
    if (event.type === "data" && event.bytes.length > MAX_DATA_BYTES) {
      for (let at = 0; at < event.bytes.length; at += MAX_DATA_BYTES)
        this.write({ ...event, bytes: event.bytes.subarray(at, at + MAX_DATA_BYTES) });
      return;
    }
    this.write(event);
    if (event.type === "open") this.open.set(event.connection, { event, halfClosed: false });
    const closing = event.type === "close" ? this.open.get(event.connection) : undefined;
    if (closing && event.type === "close" && (closing.halfClosed || event.how !== "fin"))
      this.open.delete(event.connection);
    else if (closing) closing.halfClosed = true;
  }

  async drained(): Promise<void> {
    await this.closed;
    await this.file.drained();
  }

  discard(): void {
    this.file.discard();
  }

  async close(): Promise<void> {
    await this.closed;
    await this.file.close();
    if (this.failure) throw this.failure;
  }

  private write(event: WireEvent): void {
    const head = event.type === "data" && dataHead(event);
    if (head) {
      this.file.write(head);
      this.file.write(event.bytes);
      return;
    }
    this.packr.useBuffer(this.scratch);
    this.file.write(this.packr.pack(storeEvent(event)));
  }

  private startFile(after?: Promise<void>): OutputFile {
    const { path, rotateBytes, overwrite } = this.options;
    const file = new OutputFile(rotateBytes ? partPath(path, this.part) : path, { overwrite, disk: this.disk, after });
    file.write(
      this.packr.pack(storeHeader({ type: "header", time: this.lastTime, session: this.session, part: this.part })),
    );
    return file;
  }

  private rotate(): void {
    const { path, keepFiles = Number.POSITIVE_INFINITY } = this.options;
    const full = this.file;
    this.part++;
    this.closing.add(full);
    const doomed = this.part > keepFiles ? partPath(path, this.part - keepFiles) : null;
    // One thing at a time, so that a disk that hangs ties up one of Node's few threads and no more.
    this.closed = full
      .close()
      .then(() => (doomed ? this.disk.call(() => removeFile(doomed)) : undefined))
      .catch((error) => {
        this.failure ??= error;
      })
      .then(() => void this.closing.delete(full));
    this.file = this.startFile(this.closed);
    this.file.commit();
    // Each file introduces the connections under way, so that it opens by itself.
    for (const { event } of this.open.values()) this.write({ ...event, time: this.lastTime, midstream: true });
  }
}
