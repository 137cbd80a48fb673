// A cursor confined to one section of one frame. It gathers the fields, their byte ranges and the problems.
import type { Frame } from "./frame.ts";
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

/** Positions are within `bytes`; the nodes and problems that come out count from the start of the frame. */
export class Reader {
  readonly bytes: Buffer;
  at = 0;
  end = 0;
  fields: Fields = {};
  readonly problems: Problem[] = [];
  readonly notes: string[] = [];

  /** With `nodes` null, no tree is built. */
  constructor(
    readonly frame: Frame,
    readonly context: DecodeContext,
    private nodes: FieldNode[] | null,
  ) {
    this.bytes = frame.bytes;
  }

  get remaining(): number {
    return this.end - this.at;
  }

  confine(at: number, end: number): void {
    this.at = at;
    this.end = end;
  }

  rest(): Buffer {
    return this.bytes.subarray(this.at, this.end);
  }

  /** Records the next `size` bytes as a field and moves past them. */
  take(name: string, size: number, value: FieldValue, meaning?: string): void {
    this.fields[name] = value;
    this.show(name, size, value, meaning);
  }

  /** Like `take`, for what belongs in the tree but not among the fields. */
  show(name: string, size: number, value?: FieldValue, meaning?: string): void {
    if (this.nodes) this.node(name, this.at, this.at + size, value, meaning);
    this.at += size;
  }

  /** Records a field at a given range without moving. */
  place(name: string, start: number, end: number, value: FieldValue, meaning?: string): void {
    this.fields[name] = value;
    this.node(name, start, end, value, meaning);
  }

  node(name: string, start: number, end: number, value?: FieldValue, meaning?: string): void {
    this.nodes?.push({ name, start: start - this.frame.start, end: end - this.frame.start, value, meaning });
  }

  /** Gives a meaning to a field of the tree that has been read already. */
  explain(name: string, meaning: (value: FieldValue | undefined) => string): void {
    const node = this.nodes?.find((candidate) => candidate.name === name);
    if (node) node.meaning = meaning(node.value);
  }

  problem(field: string, message: string, at = this.at): void {
    this.problems.push({ field, offset: at - this.frame.start, message });
  }

  /** Reads parts in order, as far as the section lasts. */
  read(parts: readonly Part[]): void {
    for (const part of parts) {
      if (part.size !== null && part.size > this.end - this.at) return;
      part.read(this);
    }
  }

  /** Reads a whole section; what its parts leave over goes to `leftover`. */
  section(name: string, parts: readonly Part[], leftover: Part): void {
    if (this.nodes) {
      this.group(name, () => this.readAll(parts, leftover));
      return;
    }
    this.readAll(parts, leftover);
  }

  /** Nests the nodes that `read` records under one name. */
  group(name: string, read: () => void): void {
    const { nodes, at, frame } = this;
    const children: FieldNode[] | null = nodes && [];
    this.nodes = children;
    read();
    this.nodes = nodes;
    if (children?.length) nodes?.push({ name, start: at - frame.start, end: this.at - frame.start, children });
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

  private readAll(parts: readonly Part[], leftover: Part): void {
    this.read(parts);
    if (this.at < this.end) leftover.read(this);
  }
}
