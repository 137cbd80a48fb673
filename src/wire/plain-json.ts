// The JSON of `writeFrameJson` for a plain frame, written straight from its bytes.
import { bitNames } from "../../dissectors/codes.ts";
import type { Frame } from "../../dissectors/frame.ts";
import {
  byPlainShape,
  inflatedValue,
  isCompressed,
  plainCollection,
  plainKeyAt,
  plainNumber,
  plainStreamId,
  plainValueLength,
} from "../../dissectors/plain-frames.ts";
import { isoTime } from "../base/words.ts";
import type { SeenFrame } from "./decoder.ts";
import { FixedText, isPlainAscii, type JsonWriter } from "./json-writer.ts";

const FRAME = new FixedText('{"frame":');
const TIME = new FixedText(',"time":"');
const CONNECTION = new FixedText('","connection":');
const CLIENT = new FixedText(',"from":"client"');
const SERVER = new FixedText(',"from":"server"');
const LENGTH = new FixedText(',"length":');
const OPAQUE = new FixedText(',"opaque":"0x');
const CAS = new FixedText('","cas":"');
const DATATYPE = new FixedText('","datatype":');
const KEY = new FixedText(',"key":');
const NO_KEY = new FixedText(',"key":null');
const COLLECTION = new FixedText(',"collection":');
const STREAM_ID = new FixedText(',"stream_id":');
const NO_IDS = new FixedText(',"collection":null,"stream_id":null');
const VALUE_LENGTH = new FixedText(',"value_length":');
const VALUE = new FixedText(',"value":');
const END = new FixedText('},"problems":[],"notes":[]}');

const templateOf = byPlainShape(({ name, opcode, item, fields }) => ({
  item,
  kind: new FixedText(`,"dialect":"dcp","name":"${name}","response":false,"magic":`),
  opcode: new FixedText(`,"opcode":${opcode},"vbucket":`),
  fields: fields.map((field, index) => ({
    field,
    label: new FixedText(`${index === 0 ? ',"fields":{' : ","}"${field.name}":${field.size === 8 ? '"' : ""}`),
  })),
}));

function writeDocument(json: JsonWriter, frame: Frame): void {
  const length = plainValueLength(frame);
  json.put(VALUE_LENGTH).integer(length);
  if (length === 0) return;
  const compressed = isCompressed(frame);
  const bytes = compressed ? inflatedValue(frame) : frame.bytes;
  const start = compressed ? 0 : frame.valueAt;
  const before = json.length;
  if (json.put(VALUE).plainBytes(bytes, start, start + length)) return;
  json.length = before;
  json.field("value", bytes.subarray(start, start + length));
}

/** False, with nothing written, if the frame must be dissected. */
export function writePlainJson(json: JsonWriter, seen: SeenFrame): boolean {
  const { frame, context } = seen;
  const template = templateOf(frame, context);
  if (!template) return false;
  const { bytes, extrasAt, valueAt } = frame;
  const keyAt = plainKeyAt(frame, context);
  if (!isPlainAscii(bytes, keyAt, valueAt)) return false;
  json.put(FRAME).integer(seen.number).put(TIME).ascii(isoTime(seen.time)).put(CONNECTION).integer(seen.connection);
  json.put(seen.from === "client" ? CLIENT : SERVER);
  json.put(template.kind).integer(frame.magic).put(template.opcode).integer(frame.vbucketOrStatus);
  json.put(LENGTH).integer(frame.length).put(OPAQUE).hex(frame.opaque);
  json.put(CAS).integerAt(bytes, frame.start + 16);
  json.put(DATATYPE).integer(frame.datatype);
  if (template.item) json.put(KEY).plainBytes(bytes, keyAt, valueAt);
  else json.put(NO_KEY);
  const collection = plainCollection(frame, context);
  const streamId = plainStreamId(frame);
  if (collection === null && streamId === null) json.put(NO_IDS);
  else json.put(COLLECTION).value(collection).put(STREAM_ID).value(streamId);
  for (const { field, label } of template.fields) {
    json.put(label);
    if (field.size === 8) json.integerAt(bytes, extrasAt + field.offset).mark('"');
    else json.integer(plainNumber(frame, field));
    if (field.bits) json.field("flag_names", bitNames(field.bits, plainNumber(frame, field)));
  }
  if (template.item) writeDocument(json, frame);
  json.put(END);
  return true;
}
