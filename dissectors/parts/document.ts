// A stored document as a value: Snappy outermost, then xattrs, then the body.
import { Datatype } from "../codes.ts";
import { EMPTY } from "../frame.ts";
import type { Reader } from "../reader.ts";
import { bytesOf, type Fields, isFields, numberOf, type Part, textOf } from "../schema.ts";
import { bytesToText } from "../text.ts";
import { deflate, inflate } from "./snappy.ts";
import { joinXattrs, splitXattrs } from "./xattrs.ts";

/** The rest of the section, inflated if need be. Null, with a problem and the raw bytes recorded, if it will not inflate. */
export function plainRest(reader: Reader, datatype = reader.frame.datatype): Buffer | null {
  if (!(datatype & Datatype.snappy) || reader.remaining === 0) return reader.rest();
  const plain = inflate(reader.rest());
  if (typeof plain !== "string") return plain;
  reader.problem("value", plain);
  reader.take("value", reader.remaining, reader.rest());
  return null;
}

export const packed = (plain: Buffer, datatype: number): Buffer =>
  datatype & Datatype.snappy && plain.length > 0 ? deflate(plain) : plain;

/** Returns where the body starts. Inflated bytes have no place of their own in the frame, so they all point at the block. */
function readXattrs(reader: Reader, plain: Buffer, compressed: boolean): number {
  const { at, end } = reader;
  const { pairs, bodyAt, fault } = splitXattrs(plain);
  if (fault) reader.problem("xattrs", fault);
  const entries = pairs.map(
    (pair) =>
      [bytesToText(plain, pair.keyAt, pair.valueAt - 1), bytesToText(plain, pair.valueAt, pair.end - 1), pair] as const,
  );
  reader.fields.xattrs = Object.fromEntries(entries);
  reader.group("xattrs", () => {
    for (const [key, value, pair] of entries)
      reader.node(key, compressed ? at : at + pair.keyAt, compressed ? end : at + pair.end, value);
    reader.at = compressed ? end : at + bodyAt;
  });
  return bodyAt;
}

/**
 * Open flag 0x40 sends the stored document's datatype with no body, so Snappy may be set on xattrs that
 * were inflated. The bytes alone tell: xattrs begin with a 0, which in Snappy declares an empty block.
 */
export function isInflatedXattrs(value: Buffer, datatype: number): boolean {
  if (!(datatype & Datatype.snappy && datatype & Datatype.xattr) || value[0] !== 0) return false;
  const { bodyAt, fault } = splitXattrs(value);
  return fault === null && bodyAt === value.length;
}

function datatypeOfRest(reader: Reader): number {
  const { datatype } = reader.frame;
  if (!(datatype & Datatype.snappy) || reader.context.datatypeIsOfValue || !isInflatedXattrs(reader.rest(), datatype))
    return datatype;
  reader.notes.push("The xattrs are not compressed. Under Open flag 0x40, the datatype describes the stored document.");
  return datatype & ~Datatype.snappy;
}

export function readDocument(reader: Reader, datatype: number): void {
  const { at, end } = reader;
  const plain = plainRest(reader, datatype);
  if (!plain) return;
  const compressed = (datatype & Datatype.snappy) !== 0;
  const body =
    datatype & Datatype.xattr && plain.length > 0 ? plain.subarray(readXattrs(reader, plain, compressed)) : plain;
  reader.at = end;
  reader.fields.value_length = body.length;
  if (body.length > 0)
    reader.place(
      "value",
      compressed ? at : end - body.length,
      end,
      body,
      compressed ? `inflated from ${end - at} bytes` : undefined,
    );
}

export function writeDocument(fields: Fields, datatype: number): Buffer {
  const { xattrs } = fields;
  const block =
    datatype & Datatype.xattr && isFields(xattrs)
      ? joinXattrs(Object.entries(xattrs).map(([key, value]) => [key, textOf(value)]))
      : EMPTY;
  return packed(Buffer.concat([block, bytesOf(fields.value)]), datatype);
}

export const document: Part = {
  fields: [
    { name: "xattrs", type: "json" },
    { name: "value_length", type: "u32" },
    { name: "value", type: "bytes" },
    { name: "extended_metadata", type: "bytes" },
  ],
  size: null,
  userData: true,
  read(reader) {
    const claimed = numberOf(reader.fields.nmeta);
    if (claimed > reader.remaining)
      reader.problem("nmeta", `${claimed} bytes of metadata do not fit in a ${reader.remaining}-byte value`);
    const metadata = claimed > reader.remaining ? 0 : claimed;
    reader.end -= metadata;
    readDocument(reader, datatypeOfRest(reader));
    reader.end += metadata;
    if (metadata > 0) reader.take("extended_metadata", metadata, reader.rest());
  },
  write: (fields, datatype) => Buffer.concat([writeDocument(fields, datatype), bytesOf(fields.extended_metadata)]),
};
