// Wire events on their way from the forwarding thread to the main one, in order, through shared memory.
// A record is one read from a socket, however many frames that holds. There is one writer and one reader.
import { kept, type WireEvent } from "../wire/events.ts";

/** Cells at the start of the memory: two offsets into the records, and whether the reader must be woken. */
const Cell = { written: 0, read: 1, asleep: 2 } as const;
const CELL_BYTES = 64;

/** A record's head holds its time (8 bytes), length (4), connection (8) and kind (1). */
const Field = { time: 0, length: 8, connection: 12, kind: 20 } as const;
const HEAD_BYTES = 24;
const Kind = { fromClient: 0, fromServer: 1, json: 2, wrap: 3 } as const;

/** Longer data goes as several records, so that any record fits and the reader is never long at one. */
const PIECE_BYTES = 256 * 1024;
const RETRY_MS = 1;

/** Passes through the ring like an event, to show that all before it have arrived. */
export interface Barrier {
  type: "barrier";
  time: number;
  id: number;
}
export type Entry = WireEvent | Barrier;

export const ringMemory = (bytes: number): SharedArrayBuffer => new SharedArrayBuffer(CELL_BYTES + bytes);

/** V8 copies shared memory a byte at a time, whereas `fill` is a plain memcpy. */
function copy(source: Buffer, target: Buffer, at: number): void {
  if (source.length > 0) target.fill(source, at, at + source.length);
}

class Ring {
  protected readonly cells: Int32Array;
  protected readonly records: Buffer;

  constructor(memory: SharedArrayBuffer) {
    this.cells = new Int32Array(memory, 0, CELL_BYTES / 4);
    this.records = Buffer.from(memory, CELL_BYTES);
  }
}

export class RingWriter extends Ring {
  /** What did not fit. Senders are held meanwhile, so it is about one read for each of them. */
  private readonly overflow: Entry[] = [];
  private caughtUp: Promise<void> | null = null;

  constructor(
    memory: SharedArrayBuffer,
    private readonly wakeReader: () => void,
  ) {
    super(memory);
  }

  push(entry: Entry): void {
    if (entry.type === "data" && entry.bytes.length > PIECE_BYTES) {
      for (let at = 0; at < entry.bytes.length; at += PIECE_BYTES)
        this.push({ ...entry, bytes: entry.bytes.subarray(at, at + PIECE_BYTES) });
    } else if (this.caughtUp || !this.write(entry)) {
      this.overflow.push(entry.type === "data" ? kept(entry) : entry);
      this.caughtUp ??= new Promise((resolve) => this.retry(resolve));
    }
  }

  /** While the ring is full, a promise of room. */
  congestion(): Promise<void> | null {
    return this.caughtUp;
  }

  private retry(done: () => void): void {
    setTimeout(() => {
      const refused = this.overflow.findIndex((entry) => !this.write(entry));
      this.overflow.splice(0, refused < 0 ? this.overflow.length : refused);
      if (refused >= 0) return this.retry(done);
      this.caughtUp = null;
      done();
    }, RETRY_MS);
  }

  private write(entry: Entry): boolean {
    const { cells, records } = this;
    const body = entry.type === "data" ? entry.bytes : Buffer.from(JSON.stringify(entry));
    const at = this.place(HEAD_BYTES + body.length);
    if (at === null) return false;
    records.writeDoubleLE(entry.time, at + Field.time);
    records.writeUInt32LE(body.length, at + Field.length);
    if (entry.type === "data") records.writeDoubleLE(entry.connection, at + Field.connection);
    records[at + Field.kind] =
      entry.type !== "data" ? Kind.json : entry.from === "client" ? Kind.fromClient : Kind.fromServer;
    copy(body, records, at + HEAD_BYTES);
    Atomics.store(cells, Cell.written, at + HEAD_BYTES + body.length);
    if (Atomics.exchange(cells, Cell.asleep, 0) === 1) this.wakeReader();
    return true;
  }

  /** Equal offsets mean an empty ring, so the writer stays short of the reader. It also leaves room to mark a wrap. */
  private place(size: number): number | null {
    const [written, read] = [Atomics.load(this.cells, Cell.written), Atomics.load(this.cells, Cell.read)];
    if (written < read) return written + size < read ? written : null;
    if (written + size + HEAD_BYTES <= this.records.length) return written;
    if (size >= read) return null;
    this.records[written + Field.kind] = Kind.wrap;
    return 0;
  }
}

export class RingReader extends Ring {
  private readonly lent = Buffer.allocUnsafeSlow(PIECE_BYTES);

  /** The time of the oldest entry that waits. */
  get nextTime(): number | null {
    const at = this.next();
    return at === null ? null : this.records.readDoubleLE(at + Field.time);
  }

  /** The bytes of a data event are lent until the next call. */
  take(): Entry | null {
    const at = this.next();
    if (at === null) return null;
    const { records, lent } = this;
    const kind = records[at + Field.kind];
    const end = at + HEAD_BYTES + records.readUInt32LE(at + Field.length);
    const body = records.subarray(at + HEAD_BYTES, end);
    // Whoever keeps frames copies them again, which is much quicker from memory that is not shared.
    if (kind !== Kind.json) copy(body, lent, 0);
    const entry: Entry =
      kind === Kind.json
        ? JSON.parse(body.toString())
        : {
            type: "data",
            time: records.readDoubleLE(at + Field.time),
            connection: records.readDoubleLE(at + Field.connection),
            from: kind === Kind.fromClient ? "client" : "server",
            bytes: lent.subarray(0, body.length),
          };
    Atomics.store(this.cells, Cell.read, end);
    return entry;
  }

  /** Asks to be woken by the next entry. Returns false if one has come already. */
  sleep(): boolean {
    Atomics.store(this.cells, Cell.asleep, 1);
    return this.next() === null;
  }

  /** Blocks this thread for a moment. */
  pause(): void {
    Atomics.wait(this.cells, Cell.written, Atomics.load(this.cells, Cell.read), 0.2);
  }

  private next(): number | null {
    const read = Atomics.load(this.cells, Cell.read);
    if (read === Atomics.load(this.cells, Cell.written)) return null;
    return this.records[read + Field.kind] === Kind.wrap ? 0 : read;
  }
}
