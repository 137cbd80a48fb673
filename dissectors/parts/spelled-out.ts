// Bytes that are read as fields when they have a known shape. They stay in the JSON too, where programs read them.
import { Datatype } from "../codes.ts";
import { readU16 } from "../integers.ts";
import { MAX_LIST_ENTRIES } from "../limits.ts";
import { bytesOf, type Fields, type Part, recordsOf, totalSize } from "../schema.ts";
import { bytesToText } from "../text.ts";
import { raw, readList, writeParts } from "./lists.ts";
import { u16, unsignedBytes } from "./scalars.ts";

export interface Shape {
  parts: Part[];
  fits(bytes: Buffer): boolean;
}

export const fixed = (...parts: Part[]): Shape => ({ parts, fits: ({ length }) => length === totalSize(parts) });

/** Bytes of no known shape stay raw, and are no fault. */
export function spelledOut(name: "extras" | "value", ...shapes: Shape[]): Part {
  const unknown = raw(name);
  const shapeOf = (bytes: Buffer, datatype: number): Shape | undefined =>
    name === "value" && datatype & Datatype.snappy ? undefined : shapes.find(({ fits }) => fits(bytes));
  const holds = ({ parts }: Shape, fields: Fields): boolean =>
    parts.every((part) => (part.fields[0]?.name ?? "") in fields);
  return {
    ...unknown,
    fields: [...new Set(shapes.flatMap(({ parts }) => parts))].flatMap((part) => part.fields),
    partsOf: (bytes, datatype) => shapeOf(bytes, datatype)?.parts,
    read(reader) {
      const bytes = reader.rest();
      const shape = bytes.length > 0 ? shapeOf(bytes, reader.frame.datatype) : undefined;
      if (!shape) return unknown.read(reader);
      reader.read(shape.parts);
      reader.fields[name] = bytes;
    },
    write: (fields, datatype) =>
      name in fields
        ? bytesOf(fields[name])
        : writeParts(shapes.findLast((shape) => holds(shape, fields))?.parts ?? [], fields, datatype),
  };
}

/** Extras choose their layout by length, so each shape of them is a part with a size. */
export const spelledOutExtras = (...parts: Part[]): Part => ({
  ...spelledOut("extras", fixed(...parts)),
  size: totalSize(parts),
});

const VBUCKET = u16("vbucket");
const KEY_AT = 4;

/** Observe's list: each entry is a vBucket, a key with its length, and then `tail`. */
export function observedKeys(...tail: Part[]): Shape {
  const least = KEY_AT + totalSize(tail);
  const inner = [
    ...VBUCKET.fields,
    { name: "observed_key", type: "text" } as const,
    ...tail.flatMap(({ fields }) => fields),
  ];
  const list: Part = {
    fields: [
      { name: "observed", type: "list" },
      ...inner.map((field) => ({ ...field, name: `observed.${field.name}` })),
    ],
    size: null,
    read: (reader) =>
      readList(reader, "observed", least, (index) =>
        reader.record(`[${index}]`, () => {
          VBUCKET.read(reader);
          const length = readU16(reader.bytes, reader.at);
          reader.show("key_length", 2, length);
          reader.take("observed_key", length, bytesToText(reader.bytes, reader.at, reader.at + length));
          reader.read(tail);
        }),
      ),
    write: (fields) =>
      Buffer.concat(
        recordsOf(fields.observed).flatMap((entry) => {
          const key = bytesOf(entry.observed_key);
          return [VBUCKET.write(entry, 0), unsignedBytes(key.length, 2), key, writeParts(tail, entry, 0)];
        }),
      ),
  };
  const fits = (bytes: Buffer): boolean => {
    let at = 0;
    for (let entries = 0; at + least <= bytes.length && entries < MAX_LIST_ENTRIES; entries++)
      at += least + readU16(bytes, at + 2);
    return at === bytes.length;
  };
  return { parts: [list], fits };
}
