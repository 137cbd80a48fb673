// What the file readers have in common.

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

/** Thrown where another file has been joined on. `rest` is a copy of the chunk from there on. */
export class NextFile extends Error {
  constructor(readonly rest: Buffer) {
    super("another file begins");
  }
}

export class Damage extends Error {}
