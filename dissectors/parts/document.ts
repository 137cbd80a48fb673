// A stored document as a value: Snappy outermost, then xattrs, then the body.
import { Datatype } from "../codes.ts";
import { EMPTY } from "../frame.ts";
import type { Reader } from "../reader.ts";
import { bytesOf, type Fields, isFields, numberOf, type Part, textOf } from "../schema.ts";
import { bytesToText } from "../text.ts";
import { deflate, inflate } from "./snappy.ts";
import { joinXattrs, splitXattrs } from "./xattrs.ts";

/** The rest of the section, inflated if need be. Null, with a problem and the raw bytes recorded, if it will not inflate. */
export function plainRest(reader: Reader, datatype = reader.datatype): Buffer | null {
  if (!(datatype & Datatype.snappy) || reader.remaining === 0) return reader.rest();
  const plain = inflate(reader.rest());
  if (typeof plain !== "string") return plain;
  reader.problem("value", plain);
  reader.take("value", reader.remaining, reader.rest());
  return null;
}

export const packed = (plain: Buffer, datatype: number): Buffer =>
  datatype & Datatype.snappy && plain.length > 0 ? deflate(plain) : plain;

export function readDocument(reader: Reader, datatype: number): void {
  const { at, end } = reader;
  const plain = plainRest(reader, datatype);
  if (!plain) return;
  reader.at = end;
  // Inflated bytes have no place of their own in the frame, so they all point at the block.
  const compressed = (datatype & Datatype.snappy) !== 0;
  const from = (offset: number): number => (compressed ? at : at + offset);
  const to = (offset: number): number => (compressed ? end : at + offset);
  let body = plain;
  if (datatype & Datatype.xattr && plain.length > 0) {
    const { pairs, bodyAt, fault } = splitXattrs(plain);
    if (fault) reader.problem("xattrs", fault, at);
    const children = pairs.map((pair) => ({
      name: bytesToText(plain.subarray(pair.keyAt, pair.valueAt - 1)),
      start: from(pair.keyAt),
      end: to(pair.end),
      value: bytesToText(plain.subarray(pair.valueAt, pair.end - 1)),
    }));
    reader.fields.xattrs = Object.fromEntries(children.map(({ name, value }) => [name, value]));
    reader.nodes.push({ name: "xattrs", start: at, end: to(bodyAt), children });
    body = plain.subarray(bodyAt);
  }
  reader.fields.value_length = body.length;
  if (body.length === 0) return;
  reader.place(
    "value",
    from(plain.length - body.length),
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
    readDocument(reader, reader.datatype);
    reader.end += metadata;
    if (metadata > 0) reader.take("extended_metadata", metadata, reader.rest());
  },
  write: (fields, datatype) => Buffer.concat([writeDocument(fields, datatype), bytesOf(fields.extended_metadata)]),
};
