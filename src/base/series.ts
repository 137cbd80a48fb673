// Lists whose members are made when they are asked for, so that a long recording costs no object for each.
import { firstIndex } from "./search.ts";

/** An array is one too. */
export interface Series<T> extends Iterable<T> {
  readonly length: number;
  /** For an index from 0 up. */
  at(index: number): T | undefined;
}

/** A generator in an object literal would cost each series a prototype of its own. */
function* membersOf<T>(this: Series<T>): Iterator<T> {
  for (let index = 0; index < this.length; index++) yield this.at(index) as T;
}

export function series<T>(length: number, make: (index: number) => T): Series<T> {
  return {
    length,
    at: (index) => (index >= 0 && index < length ? make(index) : undefined),
    [Symbol.iterator]: membersOf,
  };
}

export function findIn<T>(all: Iterable<T>, matches: (member: T) => boolean): T | undefined {
  for (const member of all) if (matches(member)) return member;
  return undefined;
}

/** Several series, end to end. */
export class Joined<T> implements Series<T> {
  length = 0;
  private readonly parts: { from: number; members: Series<T> }[] = [];

  constructor(...parts: Series<T>[]) {
    for (const members of parts) this.append(members);
  }

  append(members: Series<T>): void {
    if (members.length > 0) this.parts.push({ from: this.length, members });
    this.length += members.length;
  }

  /** Keeps the first `length` members. */
  truncate(length: number): void {
    this.parts.length = this.partsBefore(length);
    this.length = length;
  }

  at(index: number): T | undefined {
    const part = index < this.length ? this.parts[this.partsBefore(index + 1) - 1] : undefined;
    return part?.members.at(index - part.from);
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let index = 0, member = this.at(0); member !== undefined; member = this.at(++index)) yield member;
  }

  private partsBefore(index: number): number {
    return firstIndex(this.parts.length, (part) => (this.parts[part]?.from ?? 0) >= index);
  }
}

/** A growing list of unsigned 32-bit numbers. */
export class Column {
  length = 0;
  private cells = new Uint32Array(8);

  push(value: number): void {
    if (this.length === this.cells.length) {
      const full = this.cells;
      this.cells = new Uint32Array(Math.ceil(1.5 * full.length));
      this.cells.set(full);
    }
    this.cells[this.length++] = value;
  }

  get(index: number): number {
    return this.cells[index] ?? 0;
  }

  slice(from: number, to: number): number[] {
    const values: number[] = [];
    for (let index = from; index < to; index++) values.push(this.get(index));
    return values;
  }
}
