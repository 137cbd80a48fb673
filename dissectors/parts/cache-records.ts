// The value of Cache Transfer: whole documents, one after another.
import type { Reader } from "../reader.ts";
import { bytesOf, type Fields, numberOf, type Part, recordsOf } from "../schema.ts";
import { bytesToText } from "../text.ts";
import { readDocument, writeDocument } from "./document.ts";
import { documentKeyFault } from "./document-key.ts";
import { readList, writeParts } from "./lists.ts";
import { u8, u16, u32, u64 } from "./scalars.ts";
import { readVarint, writeVarint } from "./varint.ts";

const FIXED = [
  u64("cas"),
  u64("by_seqno"),
  u64("rev_seqno"),
  u32("stored_length"),
  u32("flags"),
  u32("expiry"),
  u16("key_length"),
  u8("datatype"),
  u8("cache_hint"),
];
const CACHE_RECORD_BYTES = 40;

function readRecord(reader: Reader): void {
  reader.read(FIXED);
  const { at, end, bytes, fields } = reader;
  const valueAt = at + numberOf(fields.key_length);
  const recordEnd = valueAt + numberOf(fields.stored_length);
  const fault =
    recordEnd > end ? "the record runs past the end of the frame" : documentKeyFault(bytes, at, valueAt, true);
  const prefix = readVarint(bytes, at, valueAt);
  if (fault || !prefix) {
    reader.problem("records", fault ?? "no collection prefix");
    reader.take("leftover", reader.remaining, reader.rest());
    return;
  }
  reader.take("collection", prefix.size, prefix.value);
  reader.take("key", valueAt - reader.at, bytesToText(bytes.subarray(reader.at, valueAt)));
  reader.end = recordEnd;
  readDocument(reader, numberOf(fields.datatype));
  reader.end = end;
}

function writeRecord(record: Fields): Buffer {
  const key = Buffer.concat([writeVarint(numberOf(record.collection)), bytesOf(record.key)]);
  const value = writeDocument(record, numberOf(record.datatype));
  return Buffer.concat([
    writeParts(FIXED, { ...record, key_length: key.length, stored_length: value.length }, 0),
    key,
    value,
  ]);
}

export const cacheRecords: Part = {
  fields: [
    { name: "records", type: "list" },
    ...FIXED.flatMap((part) => part.fields).map((field) => ({ ...field, name: `records.${field.name}` })),
    { name: "records.collection", type: "u32" },
    { name: "records.key", type: "text" },
    { name: "records.value", type: "bytes" },
  ],
  size: null,
  userData: true,
  read: (reader) =>
    readList(reader, "records", CACHE_RECORD_BYTES, (index) => reader.record(`[${index}]`, () => readRecord(reader))),
  write: (fields) => Buffer.concat(recordsOf(fields.records).map(writeRecord)),
};
