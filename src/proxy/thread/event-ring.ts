// Wire events on their way from the forwarding thread to the main one, in order, through shared memory.
// A record is one read from a socket, however many frames that holds. There is one writer and one reader.
import { ANALYSIS_STALL_MS, MAX_GAP_EVENTS } from "../../base/limits.ts";
import { kept, mark, type WireEvent } from "../../wire/events.ts";
import { GapTaker } from "../../wire/gap.ts";

/** Cells at the start of the memory: two offsets into the records, whether the reader must be woken, and whether it has shown a sign of life. */
const Cell = { written: 0, read: 1, asleep: 2, pulse: 3 } as const;
const OVERFLOW_TIME_AT = 16;
const CELL_BYTES = 64;

/** A record's head holds its time (8 bytes), length (4), connection (8) and kind (1). */
const Field = { time: 0, length: 8, connection: 12, kind: 20 } as const;
const HEAD_BYTES = 24;
const Kind = { fromClient: 0, fromServer: 1, json: 2, wrap: 3 } as const;

/** Longer data goes as several records, so that any record fits and the reader is never long at one. */
const PIECE_BYTES = 256 * 1024;
const RETRY_MS = 1;
/** A retry that comes later than this shows that the whole process stood still, which is no fault of the reader. */
const LONGEST_RETRY_MS = 100;

/** Passes through the ring like an event, to show that all before it have arrived. */
interface Barrier {
  type: "barrier";
  time: number;
  id: number;
}
type RingEntry = WireEvent | Barrier;

interface RingListener {
  wakeReader(): void;
  onStuck?(): void;
  onResumed?(skippedBytes: number): void;
}

export const ringMemory = (bytes: number): SharedArrayBuffer => new SharedArrayBuffer(CELL_BYTES + bytes);

/** V8 copies shared memory a byte at a time, whereas `fill` is a plain memcpy. */
function copy(source: Buffer, target: Buffer, at: number): void {
  if (source.length > 0) target.fill(source, at, at + source.length);
}

class Ring {
  protected readonly cells: Int32Array;
  /** The time of the oldest entry that did not fit, or 0. */
  protected readonly overflowTime: BigInt64Array;
  protected readonly records: Buffer;

  constructor(memory: SharedArrayBuffer) {
    this.cells = new Int32Array(memory, 0, CELL_BYTES / 4);
    this.overflowTime = new BigInt64Array(memory, OVERFLOW_TIME_AT, 1);
    this.records = Buffer.from(memory, CELL_BYTES);
  }
}

/** A full ring holds the senders back. If the reader is stuck, they are let go and the events take a gap. */
export class RingWriter extends Ring {
  /** What did not fit. Senders are held meanwhile, so it is about one read for each of them, and then the gap. */
  private readonly overflow: RingEntry[] = [];
  private hold: { promise: Promise<void>; release(): void } | null = null;
  private readonly gap = new GapTaker({
    cause: "stuck",
    emit: (event) => this.enqueue(event),
    hasRoom: () => this.overflow.length < MAX_GAP_EVENTS,
    lacking: (connections) => `The analysis lacks ${connections} that began while it was stuck.`,
  });
  private idleMs = 0;
  private skippedBefore = 0;

  constructor(
    memory: SharedArrayBuffer,
    private readonly listener: RingListener,
  ) {
    super(memory);
  }

  push(entry: RingEntry): void {
    if (entry.type === "barrier") this.enqueue(entry);
    else this.gap.push(entry);
  }

  /** While the ring is full and its reader is alive, a promise of room. */
  congestion(): Promise<void> | null {
    return this.hold?.promise ?? null;
  }

  private enqueue(entry: RingEntry): void {
    if (entry.type === "data" && entry.bytes.length > PIECE_BYTES) {
      for (let at = 0; at < entry.bytes.length; at += PIECE_BYTES)
        this.enqueue({ ...entry, bytes: entry.bytes.subarray(at, at + PIECE_BYTES) });
    } else if (this.overflow.length > 0 || !this.write(entry)) {
      if (this.overflow.push(entry.type === "data" ? kept(entry) : entry) > 1) return;
      this.idleMs = 0;
      this.holdSenders();
      this.retryLater();
    }
  }

  private holdSenders(): void {
    let release = (): void => {};
    const promise = new Promise<void>((resolve) => {
      release = resolve;
    });
    this.hold = { promise, release };
  }

  private releaseSenders(): void {
    this.hold?.release();
    this.hold = null;
  }

  private retryLater(): void {
    const [oldest] = this.overflow;
    Atomics.store(this.overflowTime, 0, BigInt(Math.floor(oldest?.time ?? 0)));
    const since = performance.now();
    if (oldest) setTimeout(() => this.retry(performance.now() - since), RETRY_MS);
    else this.releaseSenders();
  }

  private retry(waitedMs: number): void {
    const refused = this.overflow.findIndex((entry) => !this.write(entry));
    const alive = Atomics.exchange(this.cells, Cell.pulse, 0) === 1 || refused !== 0;
    this.idleMs = alive ? 0 : this.idleMs + Math.min(waitedMs, LONGEST_RETRY_MS);
    const written = refused < 0 ? this.overflow.length : refused;
    if (alive && this.gap.inGap) this.endGap();
    else if (this.idleMs >= ANALYSIS_STALL_MS && !this.gap.inGap) this.beginGap();
    this.overflow.splice(0, written);
    this.retryLater();
  }

  private beginGap(): void {
    this.gap.begin();
    this.releaseSenders();
    this.listener.onStuck?.();
  }

  private endGap(): void {
    const { gap, overflow } = this;
    gap.end();
    this.holdSenders();
    const skippedBytes = gap.skippedBytes - this.skippedBefore;
    this.skippedBefore = gap.skippedBytes;
    const text = `dcpscope was stuck for over ${ANALYSIS_STALL_MS / 1000} s, so it forwarded traffic that it did not analyse or record.`;
    if (skippedBytes > 0) overflow.push(mark(overflow.at(-1)?.time ?? 0, "limit-reached", text));
    this.listener.onResumed?.(skippedBytes);
  }

  private write(entry: RingEntry): boolean {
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
    if (Atomics.exchange(cells, Cell.asleep, 0) === 1) this.listener.wakeReader();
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

  /** The same, counting those that the writer has had no room for. */
  get oldestTime(): number | null {
    // Read first, since an entry moves from there into the ring.
    const overflowTime = Number(Atomics.load(this.overflowTime, 0));
    return this.nextTime ?? (overflowTime || null);
  }

  /** Tells the writer that a reader which takes nothing is waiting on purpose. */
  pulse(): void {
    Atomics.store(this.cells, Cell.pulse, 1);
  }

  /** The bytes of a data event are lent until the next call. */
  take(): RingEntry | null {
    const at = this.next();
    if (at === null) return null;
    const { records, lent } = this;
    const kind = records[at + Field.kind];
    const end = at + HEAD_BYTES + records.readUInt32LE(at + Field.length);
    const body = records.subarray(at + HEAD_BYTES, end);
    // Whoever keeps frames copies them again, which is much quicker from memory that is not shared.
    if (kind !== Kind.json) copy(body, lent, 0);
    const entry: RingEntry =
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
    this.pulse();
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
