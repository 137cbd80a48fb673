// Writes wire events to a recording, or to a rotating series of them.
import { resolve } from "node:path";
import msgpackr from "msgpackr/index-no-eval";
import { UserError } from "../base/errors.ts";
import type { OpenEvent, WireEvent } from "../wire/events.ts";
import { dataHead } from "./data-head.ts";
import { storeEvent, storeHeader } from "./format.ts";
import { Handshakes } from "./handshakes.ts";
import { Disk, OutputFile, removeFile } from "./output-file.ts";
import { existingParts, partPath } from "./paths.ts";
import { Retention, type RetentionOptions } from "./retention.ts";

/** Larger data is split, so that a reader never needs much memory for one event. */
const MAX_DATA_BYTES = 1024 * 1024;

export interface RecordingOptions extends RetentionOptions {
  path: string;
  overwrite?: boolean;
  /** Starts a new numbered file past this size. */
  rotateBytes?: number;
  /** An old file stays until this one is closed. Otherwise it goes once the header is on disk, as a live session may be killed. */
  replaceAtClose?: boolean;
}

export class RecordingWriter {
  readonly disk = new Disk();
  private readonly packr = new msgpackr.Packr({ useRecords: false, variableMapSize: true });
  private readonly scratch = Buffer.allocUnsafeSlow(2 * MAX_DATA_BYTES);
  private readonly open = new Map<number, { event: OpenEvent; halfClosed: boolean }>();
  private readonly closing = new Set<OutputFile>();
  private readonly handshakes: Handshakes | null;
  private readonly retention: Retention;
  /** The files of an earlier session, which go once this one has a header. */
  private readonly earlier: string[];
  private closed: Promise<void> = Promise.resolve();
  private failure: unknown;
  private file: OutputFile;
  private part = 1;
  /** Null until the first header is written. */
  private lastTime: number | null = null;
  /** The size at which this file is full. */
  private fullAt: number;

  /** Without a `startTime`, as for a capture on another clock, the header waits for the first event. */
  constructor(
    private readonly options: RecordingOptions,
    private readonly session: string,
    startTime: number | null,
  ) {
    const { path, rotateBytes, overwrite } = options;
    const earlier = rotateBytes ? existingParts(path) : [];
    // A clash is better found now than at the rotation that meets it.
    if (earlier[0] && !overwrite)
      throw new UserError(`cannot write ${path}: ${earlier[0]} already exists (give --force to overwrite it)`);
    this.fullAt = rotateBytes ?? Number.POSITIVE_INFINITY;
    this.handshakes = rotateBytes ? new Handshakes() : null;
    this.retention = new Retention(options);
    this.file = this.openFile();
    this.earlier = earlier.filter((part) => resolve(part) !== resolve(this.path));
    if (startTime !== null) this.begin(startTime);
  }

  get path(): string {
    return this.file.path;
  }

  /** The older parts that were kept for an alarm. */
  get savedPaths(): string[] {
    return this.retention.savedParts.map((part) => partPath(this.options.path, part));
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
    const lastTime = this.lastTime ?? this.begin(event.time);
    if (this.file.written >= this.fullAt && event.type === "data") this.rotate(lastTime);
    this.lastTime = Math.max(lastTime, event.time);
    this.handshakes?.push(event);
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
    this.store(storeEvent(event));
  }

  private store(value: object): void {
    this.packr.useBuffer(this.scratch);
    this.file.write(this.packr.pack(value));
  }

  private begin(time: number): number {
    this.lastTime = time;
    this.writeHeader(time);
    if (!this.options.replaceAtClose) this.file.commit(this.earlier);
    return time;
  }

  private writeHeader(time: number): void {
    this.store(storeHeader({ type: "header", time: Math.round(time), session: this.session, part: this.part }));
  }

  private openFile(after?: Promise<void>): OutputFile {
    const { path, rotateBytes, overwrite } = this.options;
    return new OutputFile(rotateBytes ? partPath(path, this.part) : path, { overwrite, disk: this.disk, after });
  }

  private rotate(time: number): void {
    const full = this.file;
    this.part++;
    this.closing.add(full);
    const doomed = this.retention.rotate(this.part, time);
    // One thing at a time, so that a disk that hangs ties up one of Node's few threads and no more.
    this.closed = full
      .close()
      .then(() => (doomed === null ? undefined : this.disk.call(() => removeFile(partPath(this.options.path, doomed)))))
      .catch((error) => {
        this.failure ??= error;
      })
      .then(() => void this.closing.delete(full));
    this.file = this.openFile(this.closed);
    this.writeHeader(time);
    this.file.commit();
    // Each file introduces the connections under way, so that it opens by itself.
    const { rotateBytes = 0 } = this.options;
    const room = { streamBytes: rotateBytes / 2 };
    for (const { event } of this.open.values()) {
      const handshake = this.handshakes?.of(event.connection, room) ?? [];
      this.store({ ...storeEvent({ ...event, time, midstream: true }), ...(handshake.length > 0 && { handshake }) });
    }
    // Half is always left for new traffic, or a small file would be full at once.
    this.fullAt = Math.max(rotateBytes, this.file.written + rotateBytes / 2);
  }
}
