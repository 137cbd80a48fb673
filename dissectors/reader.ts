// A cursor confined to one section of one frame. It gathers the fields, their byte ranges and the problems.
import type { DecodeContext, Fields, FieldValue, Part } from "./schema.ts";

export interface FieldNode {
  name: string;
  /** Byte range within the frame. */
  start: number;
  end: number;
  value?: FieldValue;
  /** The value in words, where the number alone says little. */
  meaning?: string;
  children?: FieldNode[];
}

export interface Problem {
  field: string;
  offset: number;
  message: string;
}

export const describeProblem = ({ field, offset, message }: Problem): string =>
  `${field} at offset ${offset}: ${message}`;

export class Reader {
  at = 0;
  end = 0;
  fields: Fields = {};
  nodes: FieldNode[] = [];
  readonly problems: Problem[] = [];
  readonly notes: string[] = [];

  constructor(
    readonly bytes: Buffer,
    readonly datatype: number,
    readonly context: DecodeContext,
  ) {}

  get remaining(): number {
    return this.end - this.at;
  }

  rest(): Buffer {
    return this.bytes.subarray(this.at, this.end);
  }

  /** Records the next `size` bytes as a field and moves past them. */
  take(name: string, size: number, value: FieldValue, meaning?: string): void {
    this.place(name, this.at, this.at + size, value, meaning);
    this.at += size;
  }

  /** Records a field at a given range without moving. */
  place(name: string, start: number, end: number, value: FieldValue, meaning?: string): void {
    this.fields[name] = value;
    this.nodes.push({ name, start, end, value, meaning });
  }

  problem(field: string, message: string, offset = this.at): void {
    this.problems.push({ field, offset, message });
  }

  /** A problem with a field that has been read already. */
  reject(field: string, message: string): void {
    this.problem(field, message, this.nodes.findLast((node) => node.name === field)?.start);
  }

  /** Reads parts in order; false if the section ends before they do. */
  read(parts: readonly Part[]): boolean {
    for (const part of parts) {
      if (part.size !== null && part.size > this.remaining) return false;
      part.read(this);
    }
    return true;
  }

  /** Nests the nodes that `read` records under one name. */
  group(name: string, read: () => void): void {
    const { nodes, at } = this;
    const children: FieldNode[] = [];
    this.nodes = children;
    read();
    this.nodes = nodes;
    if (children.length > 0) nodes.push({ name, start: at, end: this.at, children });
  }

  /** Like `group`, but returns the fields instead of adding them to the message's own. */
  record(name: string, read: () => void): Fields {
    const outer = this.fields;
    const inner: Fields = {};
    this.fields = inner;
    this.group(name, read);
    this.fields = outer;
    return inner;
  }
}
