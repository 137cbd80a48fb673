// Flat FlatBuffers tables. The official runtime reads zeros past the end of a buffer, which would
// turn corrupt bytes into plausible values, so this reader checks every offset itself.
import type { Reader } from "../reader.ts";
import { bigintOf, bytesOf, type Fields, type FieldValue, numberOf, type Part } from "../schema.ts";
import { bytesToText } from "../text.ts";

const WIDTHS = { u64: 8, u32: 4, boolean: 1, text: 4 } as const;
const DEFAULTS = { u64: 0n, u32: 0, boolean: false, text: "" } as const;

export type Slot = [name: string, type: keyof typeof WIDTHS];

function readTable(reader: Reader, slots: Slot[]): string | null {
  const { at: base } = reader;
  const bytes = reader.rest();
  const holds = (at: number, size: number): boolean => at >= 0 && at + size <= bytes.length;
  const table = holds(0, 4) ? bytes.readUInt32LE(0) : -1;
  if (!holds(table, 4)) return "table";
  const vtable = table - bytes.readInt32LE(table);
  if (!holds(vtable, 4) || !holds(vtable, bytes.readUInt16LE(vtable))) return "vtable";
  for (const [index, [name, type]] of slots.entries()) {
    const entry = 4 + 2 * index;
    const offset = entry + 2 <= bytes.readUInt16LE(vtable) ? bytes.readUInt16LE(vtable + entry) : 0;
    const place = (at: number, size: number, value: FieldValue): void =>
      reader.place(name, base + at, base + at + size, value);
    const at = table + offset;
    if (offset === 0) place(table, 0, DEFAULTS[type]);
    else if (!holds(at, WIDTHS[type])) return name;
    else if (type === "u64") place(at, 8, bytes.readBigUInt64LE(at));
    else if (type === "u32") place(at, 4, bytes.readUInt32LE(at));
    else if (type === "boolean") place(at, 1, bytes[at] !== 0);
    else {
      const textAt = at + bytes.readUInt32LE(at) + 4;
      if (!holds(textAt - 4, 4)) return name;
      const length = bytes.readUInt32LE(textAt - 4);
      if (!holds(textAt, length)) return name;
      place(textAt, length, bytesToText(bytes.subarray(textAt, textAt + length)));
    }
  }
  return null;
}

const roundUpToEight = (size: number): number => Math.ceil(size / 8) * 8;

/** Gives every slot eight bytes, which keeps all of them aligned. */
function writeTable(slots: Slot[], fields: Fields): Buffer {
  const vtable = 4;
  const table = roundUpToEight(vtable + 4 + 2 * slots.length);
  const head = Buffer.alloc(table + 8 + 8 * slots.length);
  head.writeUInt32LE(table, 0);
  head.writeUInt16LE(4 + 2 * slots.length, vtable);
  head.writeUInt16LE(head.length - table, vtable + 2);
  head.writeInt32LE(table - vtable, table);
  const strings: Buffer[] = [];
  let size = head.length;
  for (const [index, [name, type]] of slots.entries()) {
    const at = table + 8 + 8 * index;
    head.writeUInt16LE(at - table, vtable + 4 + 2 * index);
    if (type === "u64") head.writeBigUInt64LE(bigintOf(fields[name]), at);
    else if (type === "u32") head.writeUInt32LE(numberOf(fields[name]), at);
    else if (type === "boolean") head[at] = fields[name] ? 1 : 0;
    else {
      const content = bytesOf(fields[name]);
      const padded = Buffer.alloc(roundUpToEight(4 + content.length + 1));
      padded.writeUInt32LE(content.length, 0);
      content.copy(padded, 4);
      head.writeUInt32LE(size - at, at);
      strings.push(padded);
      size += padded.length;
    }
  }
  return Buffer.concat([head, ...strings]);
}

export function flatTable(slots: Slot[]): Part {
  return {
    fields: slots.map(([name, type]) => ({ name, type })),
    size: null,
    read(reader) {
      const stray = readTable(reader, slots);
      if (stray) reader.problem("value", `the FlatBuffers ${stray} lies outside the value`);
      reader.at = reader.end;
    },
    write: (fields) => writeTable(slots, fields),
  };
}
