// What a row of the table of formats is made of, and what the readers have in common.
import { LOG_LIMITS } from "../base/limits.ts";
import type { EventSink } from "../wire/events.ts";
import type { Segment } from "./capture/layers.ts";
import { LineSplitter } from "./lines/splitter.ts";

/** What a reader finds: a wire event, or something of the format's own, such as a packet. */
export interface InputRecord {
  type: string;
  time: number;
}

/** Call it just before a connection's open event. The connection takes the clock of the input, if one is given. */
export type NextId = (input?: number, wanted?: number) => number;

/** Is given the records of all inputs of its format, merged by time, and emits wire events. */
export interface Joiner<R> {
  push(record: R, input: number): void;
  finish?(): void;
}

interface Format<R> {
  /** Left out where the records are wire events already. */
  joiner?(emit: EventSink, nextId: NextId): Joiner<R>;
  /** A connection that both a capture and a recording hold is read once. */
  twin?: "capture" | "recording";
  /** The TCP segment in a record, by which the clocks of inputs are compared, or why there is none. */
  segmentOf?(record: R): Segment | string;
}

export interface BinaryFormat<R = InputRecord> extends Format<R> {
  ownsHead(head: Buffer): boolean;
  reader(emit: (record: R) => void, head: Buffer, onSecrets?: (log: Buffer) => void): Promise<FormatReader>;
}

/** A text belongs to the format that first owns one of its lines, and is read from that line on. */
export interface TextFormat<R = InputRecord> extends Format<R> {
  ownsLine(line: string): boolean;
  /** `host` is the node that the text came from, if the folder of a support bundle names it, and otherwise empty. */
  reader(emit: (record: R) => void, host: string): LineReader;
}

export type InputFormat = BinaryFormat | TextFormat;

export interface Packet {
  type: "packet";
  time: number;
  linkType: number;
  /** The packet is the part of `bytes` from `start` to `end`. */
  bytes: Buffer;
  start: number;
  end: number;
  /** The length on the wire, which a short snap length makes larger than what was captured. */
  wireLength: number;
}

/** Reads one format from chunks of any size. */
export interface FormatReader {
  /** Throws `Damage` where the bytes stop making sense; what came before has been delivered. */
  push(chunk: Buffer): void;
  /** The input is over, whole or not. */
  finish?(): void;
  /** Bytes at the end that are not a whole record. */
  readonly leftover: number;
}

/** Reads a text format, from the lines of `lines/splitter.ts`. The rest of a very long one is skipped. */
export abstract class LineReader implements FormatReader {
  leftover = 0;
  private readonly splitter = new LineSplitter((line, last) => this.line(line, last), LOG_LIMITS.lineBytes);

  /** A line is Latin-1, and has no indentation or prefix. The `last` has no line end, so it may be cut short or empty. */
  abstract line(line: string, last: boolean): void;

  push(chunk: Buffer): void {
    this.splitter.push(chunk);
  }

  finish(): void {
    this.splitter.finish();
  }
}

/** Thrown where another file has been joined on. `rest` is a copy of the chunk from there on. */
export class NextFile extends Error {
  constructor(readonly rest: Buffer) {
    super("another file begins");
  }
}

export class Damage extends Error {}
