// A line of `dump`: from a dissection, or for a plain frame straight from its bytes.
import { bitNames } from "../../dissectors/codes.ts";
import type { Dissection } from "../../dissectors/dissect.ts";
import type { Frame } from "../../dissectors/frame.ts";
import { MAX_U64, readU64 } from "../../dissectors/integers.ts";
import {
  byPlainShape,
  type PlainField,
  plainCollection,
  plainKeyAt,
  plainNumber,
  plainStreamId,
  plainValueLength,
} from "../../dissectors/plain-frames.ts";
import { isoTime } from "../../src/base/words.ts";
import type { SeenFrame } from "../../src/wire/decoder.ts";
import { FixedText, isPlainAscii, type JsonWriter } from "../../src/wire/json-writer.ts";
import { NO_END_WORD, SHORT_NAMES } from "../../src/wire/short-names.ts";
import { clipped, frameSummary, SKIPPED, TITLE_WIDTH } from "./frame-summary.ts";
import { dim, type Palette, paint } from "./styled.ts";

const NUMBER_WIDTH = 6;
const CONNECTION_WIDTH = 2;
/** Where the time of day begins in an ISO time. */
const CLOCK_AT = 11;
const SPACE = 0x20;

export function dumpLine(
  dissection: Dissection,
  { number, time, connection, from }: SeenFrame,
  colours: Palette,
): string {
  const clock = isoTime(time).slice(CLOCK_AT, -1);
  const where = `${String(number).padStart(NUMBER_WIDTH)} ${clock} ${String(connection).padStart(CONNECTION_WIDTH)} ${from} `;
  return paint([dim(where), ...frameSummary(dissection)], colours).trimEnd();
}

const labelOf = (name: string): FixedText => new FixedText(` ${SHORT_NAMES[name] ?? name}=`);
const STREAM_ID = labelOf("stream_id");
const SEQNO = labelOf("by_seqno");
const COLLECTION = labelOf("collection");
const KEY = labelOf("key");
const VALUE = labelOf("value");

const templateOf = byPlainShape(({ name, item, fields }) => ({
  item,
  client: new FixedText(` client ${name.padEnd(TITLE_WIDTH)} vb=`),
  server: new FixedText(` server ${name.padEnd(TITLE_WIDTH)} vb=`),
  fields: fields
    .filter((field) => field.bits || !SKIPPED.has(field.name))
    .map((field) => ({ field, label: labelOf(field.bits ? "flag_names" : field.name) })),
}));

function writeField(out: JsonWriter, frame: Frame, field: PlainField, label: FixedText): void {
  if (field.size === 8) {
    const at = frame.extrasAt + field.offset;
    if (field.name === "end_seqno" && readU64(frame.bytes, at) === MAX_U64) out.put(label).ascii(NO_END_WORD);
    else out.put(label).integerAt(frame.bytes, at);
    return;
  }
  const value = plainNumber(frame, field);
  if (value === 0 && (field.bits || field.name === "expiry")) return;
  if (field.bits) out.put(label).ascii(clipped(bitNames(field.bits, value).join(",")));
  else out.put(label).integer(value);
}

/** `dumpLine` without colour. False, with nothing written, if the frame must be dissected. */
export function writePlainLine(out: JsonWriter, seen: SeenFrame): boolean {
  const { frame, context } = seen;
  const template = templateOf(frame, context);
  if (!template) return false;
  const { bytes, valueAt } = frame;
  const keyAt = plainKeyAt(frame, context);
  // A space at the end of a key may be the end of the line, which is trimmed.
  if (template.item && (!isPlainAscii(bytes, keyAt, valueAt) || bytes[valueAt - 1] === SPACE)) return false;
  const time = isoTime(seen.time);
  out.aligned(seen.number, NUMBER_WIDTH).mark(" ");
  out.ascii(time, CLOCK_AT, time.length - 1);
  out.mark(" ").aligned(seen.connection, CONNECTION_WIDTH);
  out.put(seen.from === "client" ? template.client : template.server).integer(frame.vbucketOrStatus);
  const streamId = plainStreamId(frame);
  if (streamId !== null) out.put(STREAM_ID).integer(streamId);
  if (template.item) {
    const collection = plainCollection(frame, context);
    out.put(SEQNO).integerAt(bytes, frame.extrasAt);
    if (collection !== null) out.put(COLLECTION).integer(collection);
    out.put(KEY).copy(bytes, keyAt, valueAt);
  }
  for (const { field, label } of template.fields) writeField(out, frame, field, label);
  const length = template.item ? plainValueLength(frame) : 0;
  if (length > 0) out.put(VALUE).integer(length).mark("B");
  return true;
}
