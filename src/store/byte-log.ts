// Where the bytes of past frames are kept: on disk for a file, in a ring for a live session.
import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { causeOf } from "../base/errors.ts";

/** Positions count every byte ever appended. */
export interface ByteLog {
  readonly length: number;
  /** Bytes before this position are gone. */
  readonly oldest: number;
  /** Why bytes are no longer being kept. */
  readonly failure: string | null;
  append(bytes: Buffer): void;
  /** Fills `bytes`, unless they are gone. */
  read(position: number, bytes: Buffer): boolean;
  close(): void;
}

export class Ring implements ByteLog {
  length = 0;
  readonly failure = null;
  private readonly ring: Buffer;

  constructor(size: number) {
    this.ring = Buffer.allocUnsafeSlow(size);
  }

  get oldest(): number {
    return Math.max(0, this.length - this.ring.length);
  }

  append(bytes: Buffer): void {
    for (let done = 0; done < bytes.length; )
      done += bytes.copy(this.ring, (this.length + done) % this.ring.length, done);
    this.length += bytes.length;
  }

  read(position: number, bytes: Buffer): boolean {
    if (position < this.oldest) return false;
    this.ring.copy(bytes, this.ring.copy(bytes, 0, position % this.ring.length));
    return true;
  }

  close(): void {}
}

const STAGING_BYTES = 1024 * 1024;

/** A private temporary file with no name. It serves gzipped and merged inputs too, which have no offsets to seek to. */
export class Spool implements ByteLog {
  length = 0;
  readonly oldest = 0;
  failure: string | null = null;
  private readonly staging = Buffer.allocUnsafeSlow(STAGING_BYTES);
  private onDisk = 0;
  private file: number | null = null;

  append(bytes: Buffer): void {
    for (let done = 0; done < bytes.length && this.failure === null; ) {
      const staged = this.length + done - this.onDisk;
      if (staged === STAGING_BYTES) this.spill();
      else done += bytes.copy(this.staging, staged, done);
    }
    this.length += bytes.length;
  }

  read(position: number, bytes: Buffer): boolean {
    const { length } = bytes;
    if (position + length > this.onDisk + STAGING_BYTES) return false;
    const fromDisk = Math.max(0, Math.min(length, this.onDisk - position));
    if (fromDisk > 0 && (this.file === null || readSync(this.file, bytes, 0, fromDisk, position) < fromDisk))
      return false;
    if (fromDisk < length) this.staging.copy(bytes, fromDisk, position + fromDisk - this.onDisk);
    return true;
  }

  close(): void {
    if (this.file !== null) closeSync(this.file);
    this.file = null;
  }

  private spill(): void {
    try {
      if (this.file === null) {
        const path = join(tmpdir(), `dcpscope-${randomUUID()}`);
        this.file = openSync(path, "wx+", 0o600);
        rmSync(path);
      }
      writeFileSync(this.file, this.staging);
      this.onDisk += STAGING_BYTES;
    } catch (error) {
      this.failure = `later frames cannot be kept: cannot write to ${tmpdir()} (${causeOf(error)})`;
    }
  }
}
