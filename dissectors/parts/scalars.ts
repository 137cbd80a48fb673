// Fixed-width fields.
import { bitNames, codeOf, type Names } from "../codes.ts";
import { bigU64, hex, MAX_U64, readU8, readU16, readU32 } from "../integers.ts";
import { bigintOf, numberOf, type Part, textOf } from "../schema.ts";

type Width = 1 | 2 | 4;
const TYPE_OF_WIDTH = { 1: "u8", 2: "u16", 4: "u32" } as const;

export function unsignedBytes(value: number, size: Width): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntBE(value, 0, size);
  return bytes;
}

const READ_WIDTH = { 1: readU8, 2: readU16, 4: readU32 };

function unsigned(name: string, size: Width): Part {
  const read = READ_WIDTH[size];
  return {
    fields: [{ name, type: TYPE_OF_WIDTH[size] }],
    size,
    read: (reader) => reader.take(name, size, read(reader.bytes, reader.at)),
    write: (fields) => unsignedBytes(numberOf(fields[name]), size),
  };
}

export const u8 = (name: string): Part => unsigned(name, 1);
export const u16 = (name: string): Part => unsigned(name, 2);
export const u32 = (name: string): Part => unsigned(name, 4);

function wide(name: string, type: "u64" | "i64"): Part {
  return {
    fields: [{ name, type }],
    size: 8,
    read(reader) {
      const value = bigU64(reader.bytes, reader.at);
      if (type === "i64") reader.take(name, 8, BigInt.asIntN(64, value));
      else reader.take(name, 8, value, name === "end_seqno" && value === MAX_U64 ? "no end" : undefined);
    },
    write(fields) {
      const bytes = Buffer.alloc(8);
      if (type === "i64") bytes.writeBigInt64BE(bigintOf(fields[name]));
      else bytes.writeBigUInt64BE(bigintOf(fields[name]));
      return bytes;
    },
  };
}

export const u64 = (name: string): Part => wide(name, "u64");
export const i64 = (name: string): Part => wide(name, "i64");

/** A number that stands for a word. One with no word stays a number, and is a problem. */
export function word(name: string, size: Width, names: Names): Part {
  return {
    fields: [{ name, type: "word", names }],
    size,
    read(reader) {
      const code = reader.bytes.readUIntBE(reader.at, size);
      if (names[code] === undefined) reader.problem(name, `${code} is not one of ${Object.keys(names).join(", ")}`);
      reader.take(name, size, names[code] ?? code);
    },
    write: (fields) => unsignedBytes(codeOf(names, textOf(fields[name])) ?? numberOf(fields[name]), size),
  };
}

export const knownBits = (names: Names): number => Object.keys(names).reduce((all, bit) => all | Number(bit), 0);

/** A u32 of flag bits, as the number `flags` and the list `flag_names`. */
export function flags(names: Names): Part {
  const known = knownBits(names);
  return {
    fields: [
      { name: "flags", type: "u32", names },
      { name: "flag_names", type: "list" },
    ],
    size: 4,
    read(reader) {
      const bits = reader.bytes.readUInt32BE(reader.at);
      const set = bits === 0 ? [] : bitNames(names, bits);
      if (bits & ~known) reader.problem("flags", `unknown bits ${hex(bits & ~known)}`);
      reader.take("flags", 4, bits, bits === 0 ? undefined : set.join(", "));
      reader.fields.flag_names = set;
    },
    write: (fields) => unsignedBytes(numberOf(fields.flags), 4),
  };
}

/** Bytes that mean nothing: shown in the tree, left out of the fields. */
export function unused(size: number): Part {
  return {
    fields: [],
    size,
    read: (reader) => reader.show("unused", size),
    write: () => Buffer.alloc(size),
  };
}

/** Add Stream's reply writes the stream's opaque big-endian, the reverse of that stream's headers on most hosts. */
export const streamOpaque: Part = {
  fields: [{ name: "stream_opaque", type: "text" }],
  size: 4,
  read(reader) {
    const reversed = hex(reader.bytes.readUInt32LE(reader.at), 8);
    reader.take(
      "stream_opaque",
      4,
      hex(reader.bytes.readUInt32BE(reader.at), 8),
      `${reversed} in a little-endian node's headers`,
    );
  },
  write: (fields) => unsignedBytes(Number(textOf(fields.stream_opaque)), 4),
};
