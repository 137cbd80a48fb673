// The mutations, deletions and markers that make up nearly all of a feed, laid out so that they can be
// printed or redacted straight from their bytes. Tests hold each such use equal to that of `dissect`.
import { shippedMessage } from "./catalog.ts";
import { Datatype, type Names, Op } from "./codes.ts";
import { type Frame, HEADER_BYTES } from "./frame.ts";
import { isPlainlySound } from "./hot-fields.ts";
import { readU8, readU16, readU32 } from "./integers.ts";
import { inflateSound } from "./parts/snappy.ts";
import { readVarint } from "./parts/varint.ts";
import type { DecodeContext, Layout } from "./schema.ts";

export interface PlainField {
  name: string;
  /** From the start of the extras. A marker has no key, so its value follows them. */
  offset: number;
  size: number;
  /** Set for the flags that `flag_names` spells out. */
  bits: Names | undefined;
}

interface PlainShape {
  name: string;
  opcode: number;
  /** Whether a key and a document follow the fields. */
  item: boolean;
  fields: PlainField[];
}

function fieldsOf({ extras, value }: Layout): PlainField[] {
  const found: PlainField[] = [];
  let offset = 0;
  for (const { size, fields } of [...extras, ...value]) {
    if (size === null) break;
    if (fields[0]) found.push({ name: fields[0].name, offset, size, bits: fields[0].names });
    offset += size;
  }
  return found;
}

/**
 * Makes what a caller needs for each shape once, and returns the way from a frame to it. That gives nothing
 * for a frame that must be dissected.
 */
export function byPlainShape<Made>(
  make: (shape: PlainShape) => Made,
): (frame: Frame, context: DecodeContext) => Made | undefined {
  const made: Made[][] = [];
  for (const opcode of [Op.mutation, Op.deletion, Op.snapshot_marker]) {
    const { name = "", item = false, request = [] } = shippedMessage(opcode) ?? {};
    const variants: Made[] = [];
    // Layouts differ in the length of their extras, or else in the version that is all of their extras.
    for (const layout of request)
      variants[layout.when ? Number(layout.when.version) : layout.extrasLength] = make({
        name,
        opcode,
        item,
        fields: fieldsOf(layout),
      });
    made[opcode] = variants;
  }
  return (frame, context) => {
    if (!isPlainRequest(frame, context)) return undefined;
    const { bytes, opcode, extrasAt, extrasLength } = frame;
    return made[opcode]?.[extrasLength === 1 ? (bytes[extrasAt] ?? 0) : extrasLength];
  };
}

/** The frame must be whole, as those of a parser are. */
export const isPlainRequest = (frame: Frame, context: DecodeContext): boolean =>
  context.dialect === "dcp" &&
  !frame.isResponse &&
  !frame.isPush &&
  !frame.hidesStreamId &&
  isPlainlySound(frame, context.collections);

/** Where a plain item's key begins, after any collection prefix. */
export function plainKeyAt({ bytes, keyAt, valueAt }: Frame, { collections }: DecodeContext): number {
  return collections ? keyAt + (readVarint(bytes, keyAt, valueAt)?.size ?? 0) : keyAt;
}

export function plainCollection({ bytes, keyAt, valueAt }: Frame, { collections }: DecodeContext): number | null {
  return collections ? (readVarint(bytes, keyAt, valueAt)?.value ?? null) : null;
}

export function plainStreamId({ bytes, start, extrasAt }: Frame): number | null {
  return extrasAt === start + HEADER_BYTES ? null : readU16(bytes, extrasAt - 2);
}

/** For a field of up to four bytes. */
export function plainNumber({ bytes, extrasAt }: Frame, { offset, size }: PlainField): number {
  const at = extrasAt + offset;
  return size === 4 ? readU32(bytes, at) : size === 2 ? readU16(bytes, at) : readU8(bytes, at);
}

export const isCompressed = ({ datatype, valueAt, end }: Frame): boolean =>
  (datatype & Datatype.snappy) !== 0 && valueAt < end;

/** The length of a plain item's document once it is inflated. */
export function plainValueLength(frame: Frame): number {
  const { bytes, valueAt, end } = frame;
  return isCompressed(frame) ? (readVarint(bytes, valueAt, end)?.value ?? 0) : end - valueAt;
}

const INFLATED = Buffer.allocUnsafeSlow(64 * 1024);

/** Bytes that begin with a compressed plain item's document, lent until the next call. */
export function inflatedValue(frame: Frame): Buffer {
  const length = plainValueLength(frame);
  const into = length > INFLATED.length ? Buffer.alloc(length) : INFLATED;
  inflateSound(frame.bytes, frame.valueAt, frame.end, into);
  return into;
}
