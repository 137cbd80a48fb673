// A batch of wire events, packed to pass between threads. Data events go as numbers and bytes in memory that is handed
// over, because cloning each of them would cost more than the reading did.
import type { WireEvent } from "../../wire/events.ts";

export interface Parcel {
  /** A head for each event, and then the bytes of the data events. */
  memory: ArrayBuffer;
  count: number;
  /** The events that are not data, in order. */
  others: WireEvent[];
}

/** The numbers in a head. `end` is the place in the memory where the event's bytes end. */
const Head = { kind: 0, time: 1, connection: 2, end: 3, size: 4 } as const;
const Kind = { fromClient: 0, fromServer: 1, other: 2 } as const;
/** Enough for most batches, so that memory can be used again. */
const USUAL_BYTES = 384 * 1024;

/** `spare` is used if it is large enough. */
export function pack(events: readonly WireEvent[], spare?: ArrayBuffer): Parcel {
  const headBytes = events.length * Head.size * Float64Array.BYTES_PER_ELEMENT;
  let size = headBytes;
  for (const event of events) if (event.type === "data") size += event.bytes.length;
  const memory = spare && spare.byteLength >= size ? spare : new ArrayBuffer(Math.max(size, USUAL_BYTES));
  const heads = new Float64Array(memory, 0, events.length * Head.size);
  const bytes = new Uint8Array(memory);
  const others: WireEvent[] = [];
  let end = headBytes;
  let at = 0;
  for (const event of events) {
    if (event.type === "data") {
      bytes.set(event.bytes, end);
      end += event.bytes.length;
      heads[at + Head.kind] = event.from === "client" ? Kind.fromClient : Kind.fromServer;
      heads[at + Head.time] = event.time;
      heads[at + Head.connection] = event.connection;
      heads[at + Head.end] = end;
    } else {
      heads[at + Head.kind] = Kind.other;
      others.push(event);
    }
    at += Head.size;
  }
  return { memory, count: events.length, others };
}

/** The bytes of the data events stay in the parcel's memory. */
export function unpack({ memory, count, others }: Parcel): WireEvent[] {
  const heads = new Float64Array(memory, 0, count * Head.size);
  const bytes = Buffer.from(memory);
  const events: WireEvent[] = [];
  let start = heads.byteLength;
  let nextOther = 0;
  for (let at = 0; at < heads.length; at += Head.size) {
    const kind = heads[at + Head.kind];
    const other = kind === Kind.other && others[nextOther++];
    if (other) {
      events.push(other);
      continue;
    }
    const end = heads[at + Head.end] ?? start;
    events.push({
      type: "data",
      time: heads[at + Head.time] ?? 0,
      connection: heads[at + Head.connection] ?? 0,
      from: kind === Kind.fromClient ? "client" : "server",
      bytes: bytes.subarray(start, end),
    });
    start = end;
  }
  return events;
}
