// Values of variable length: text, raw bytes and repeated records.
import { codeOf, FEATURE_NAMES } from "../codes.ts";
import { hex, readU16 } from "../integers.ts";
import { MAX_LIST_ENTRIES } from "../limits.ts";
import type { Reader } from "../reader.ts";
import {
  bytesOf,
  type Fields,
  type FieldValue,
  listOf,
  numberOf,
  type Part,
  recordsOf,
  textOf,
  totalSize,
} from "../schema.ts";
import { bytesToText } from "../text.ts";
import { u64, unsignedBytes } from "./scalars.ts";

export const writeParts = (parts: readonly Part[], fields: Fields, datatype: number): Buffer =>
  Buffer.concat(parts.map((part) => part.write(fields, datatype)));

function rest(name: string, type: "text" | "bytes", userData: boolean): Part {
  return {
    fields: [{ name, type }],
    size: null,
    userData,
    read(reader) {
      if (reader.remaining > 0)
        reader.take(name, reader.remaining, type === "text" ? bytesToText(reader.rest()) : reader.rest());
    },
    write: (fields) => bytesOf(fields[name]),
  };
}

export const text = (name: string): Part => rest(name, "text", false);
/** Bytes that we do not interpret, and so must assume to be the user's. */
export const raw = (name: string): Part => rest(name, "bytes", true);

/** Reads entries of `size` bytes or more until the section ends. */
export function readList(reader: Reader, name: string, size: number, readEntry: (index: number) => FieldValue): void {
  const entries: FieldValue[] = [];
  reader.group(name, () => {
    while (reader.remaining >= size && entries.length < MAX_LIST_ENTRIES) entries.push(readEntry(entries.length));
  });
  reader.fields[name] = entries;
  if (reader.remaining === 0) return;
  const overLimit = entries.length === MAX_LIST_ENTRIES;
  reader.problem(
    name,
    overLimit
      ? `more than the limit of ${MAX_LIST_ENTRIES} entries`
      : `${reader.remaining} bytes are left over after the last ${size}-byte entry`,
  );
  reader.take("leftover", reader.remaining, reader.rest());
}

export function records(name: string, parts: Part[], required = false): Part {
  const size = totalSize(parts);
  return {
    fields: [
      { name, type: "list" },
      ...parts.flatMap((part) => part.fields.map((field) => ({ ...field, name: `${name}.${field.name}` }))),
    ],
    size: null,
    read(reader) {
      if (required && reader.remaining === 0) reader.problem(name, "must have at least one entry");
      readList(reader, name, size, (index) => reader.record(`[${index}]`, () => reader.read(parts)));
    },
    write: (fields) => Buffer.concat(recordsOf(fields[name]).map((entry) => writeParts(parts, entry, 0))),
  };
}

function shorts(name: string, decode: (code: number) => FieldValue, encode: (value: FieldValue) => number): Part {
  return {
    fields: [{ name, type: "list" }],
    size: null,
    read: (reader) =>
      readList(reader, name, 2, (index) => {
        const value = decode(readU16(reader.bytes, reader.at));
        reader.show(`[${index}]`, 2, value);
        return value;
      }),
    write: (fields) => Buffer.concat(listOf(fields[name]).map((value) => unsignedBytes(encode(value), 2))),
  };
}

export const vbucketNumbers = shorts("vbuckets", (code) => code, numberOf);

export const features = shorts(
  "features",
  (code) => FEATURE_NAMES[code] ?? hex(code),
  (name) => codeOf(FEATURE_NAMES, textOf(name)) ?? Number(name),
);

export const failoverLog = records("failover_log", [u64("uuid"), u64("seqno")], true);
