// A frame as the JSON of `dump` and `decode`, and as the library returns it.
import { isUtf8 } from "node:buffer";
import { type Dissection, dissect } from "../../dissectors/dissect.ts";
import { hex, u64 } from "../../dissectors/integers.ts";
import { describeProblem } from "../../dissectors/reader.ts";
import { type Dialect, type Fields, type FieldValue, isFields } from "../../dissectors/schema.ts";
import { isoTime } from "../words.ts";
import type { Sighting } from "./decoder.ts";
import type { Side } from "./events.ts";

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

export function valueToJson(value: FieldValue): Json {
  if (typeof value === "bigint") return value.toString();
  if (Array.isArray(value)) return value.map(valueToJson);
  if (isFields(value)) return fieldsToJson(value);
  return Buffer.isBuffer(value) ? value.toString() : value;
}

/** Bytes that are not UTF-8 go under NAME_base64, so that nothing is lost. */
function fieldsToJson(fields: Fields): { [name: string]: Json } {
  const json: { [name: string]: Json } = {};
  for (const name in fields) {
    const value = fields[name] ?? null;
    if (Buffer.isBuffer(value) && !isUtf8(value)) json[`${name}_base64`] = value.toString("base64");
    else if (name === "__proto__") Object.defineProperty(json, name, { value: valueToJson(value), enumerable: true });
    else json[name] = valueToJson(value);
  }
  return json;
}

export function dissectionToJson(dissection: Dissection, number: number, where?: Sighting): FrameJson {
  const { frame } = dissection;
  const response = frame.isResponse;
  const json: FrameJson = {
    frame: number,
    time: where ? isoTime(where.time) : null,
    connection: where?.connection ?? null,
    from: where?.from ?? null,
    dialect: dissection.dialect,
    name: dissection.name,
    response,
    magic: frame.magic,
    opcode: frame.opcode,
    length: frame.length,
    opaque: hex(frame.opaque, 8),
    cas: String(u64(frame.bytes, frame.start + 16)),
    datatype: frame.datatype,
    key: dissection.key,
    collection: dissection.collection,
    stream_id: dissection.streamId,
    fields: fieldsToJson(dissection.fields),
    problems: dissection.problems.map(describeProblem),
    notes: dissection.notes,
  };
  if (response) json.status = frame.vbucketOrStatus;
  else json.vbucket = frame.vbucketOrStatus;
  return json;
}

export const sightingToJson = (sighting: Sighting, keepSecrets = false): FrameJson =>
  dissectionToJson(dissect(sighting.frame, sighting.context, keepSecrets), sighting.number, sighting);
