// A frame as the JSON of `dump` and `decode`, and as the library returns it.
import type { Dissection } from "../../dissectors/dissect.ts";
import { hex, readU64 } from "../../dissectors/integers.ts";
import { describeProblem } from "../../dissectors/reader.ts";
import type { Dialect, FieldValue } from "../../dissectors/schema.ts";
import { isoTime } from "../base/words.ts";
import type { SeenFrame } from "./decoder.ts";
import type { Side } from "./events.ts";
import { FixedText, JsonWriter, valueText } from "./json-writer.ts";

export type Json = null | boolean | number | string | Json[] | { [name: string]: Json };

export interface FrameJson {
  frame: number;
  /** These three are null for bytes that came from no connection. */
  time: string | null;
  connection: number | null;
  from: Side | null;
  dialect: Dialect;
  name: string;
  response: boolean;
  magic: number;
  opcode: number;
  length: number;
  /** A request has a vBucket, and a response a status. */
  vbucket?: number;
  status?: number;
  opaque: string;
  cas: string;
  datatype: number;
  key: string | null;
  collection: number | null;
  stream_id: number | null;
  fields: { [name: string]: Json };
  problems: string[];
  notes: string[];
}

export const valueToJson = (value: FieldValue): Json => JSON.parse(valueText(value));

const label = (name: keyof FrameJson): FixedText => new FixedText(`,"${name}":`);
const [TIME, CONNECTION, LENGTH, OPAQUE, CAS] = [
  label("time"),
  label("connection"),
  label("length"),
  label("opaque"),
  label("cas"),
];
const [DATATYPE, KEY, COLLECTION, STREAM_ID, FIELDS] = [
  label("datatype"),
  label("key"),
  label("collection"),
  label("stream_id"),
  label("fields"),
];
const FRAME = new FixedText('{"frame":');
const FROM = { client: new FixedText(',"from":"client"'), server: new FixedText(',"from":"server"') };
const NOWHERE = new FixedText(',"time":null,"connection":null,"from":null');
const NO_REMARKS = new FixedText(',"problems":[],"notes":[]}');

/** By magic and opcode: the keys that are the same for every frame of a kind. */
const kinds = new Map<number, { dialect: Dialect; name: string; text: FixedText }>();

function kindOf({ frame: { magic, opcode, isResponse }, dialect, name }: Dissection): FixedText {
  let kind = kinds.get((magic << 8) | opcode);
  if (kind?.name !== name || kind.dialect !== dialect) {
    const keys = JSON.stringify({ dialect, name, response: isResponse, magic, opcode }).slice(1, -1);
    kind = { dialect, name, text: new FixedText(`,${keys},"${isResponse ? "status" : "vbucket"}":`) };
    kinds.set((magic << 8) | opcode, kind);
  }
  return kind.text;
}

export function writeFrameJson(
  json: JsonWriter,
  dissection: Dissection,
  number: number,
  where?: SeenFrame,
): JsonWriter {
  const { frame, key, collection, streamId, fields, problems, notes } = dissection;
  json.put(FRAME).integer(number);
  if (where) json.put(TIME).string(isoTime(where.time)).put(CONNECTION).integer(where.connection).put(FROM[where.from]);
  else json.put(NOWHERE);
  json.put(kindOf(dissection)).integer(frame.vbucketOrStatus).put(LENGTH).integer(frame.length);
  json
    .put(OPAQUE)
    .string(hex(frame.opaque, 8))
    .put(CAS)
    .decimal(readU64(frame.bytes, frame.start + 16));
  json.put(DATATYPE).integer(frame.datatype).put(KEY).value(key);
  json.put(COLLECTION).value(collection).put(STREAM_ID).value(streamId).put(FIELDS).value(fields);
  if (problems.length + notes.length === 0) return json.put(NO_REMARKS);
  return json.put(label("problems")).value(problems.map(describeProblem)).put(label("notes")).value(notes).mark("}");
}

/** Parsed from what `dump --json` prints, so that no second description of a frame can drift from it. */
export const frameJson = (dissection: Dissection, number: number, where?: SeenFrame): FrameJson =>
  JSON.parse(writeFrameJson(new JsonWriter(), dissection, number, where).take().toString());
