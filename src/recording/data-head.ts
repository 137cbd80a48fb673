// The msgpack of a data event up to its bytes, as a template with three numbers to fill in.
// Nearly all events are data: packing each with msgpackr makes `convert` about 20% slower.
import type { DataEvent } from "../wire/events.ts";

const MAP_OF_FIVE = 0x85;
const SHORT_TEXT = 0xa0;
const INT_64 = 0xd3;
const UINT_32 = 0xce;
const BYTES_32 = 0xc6;

const head: number[] = [MAP_OF_FIVE];

/** These two add to the template, and return where the content begins. */
const addText = (text: string): number => head.push(SHORT_TEXT | text.length, ...Buffer.from(text)) - text.length;
const addNumber = (format: number, size: number): number => head.push(format, ...Buffer.alloc(size)) - size;

addText("type");
addText("data");
addText("time");
const TIME_AT = addNumber(INT_64, 8);
addText("connection");
const CONNECTION_AT = addNumber(UINT_32, 4);
addText("from");
const FROM_AT = addText("client");
addText("bytes");
const LENGTH_AT = addNumber(BYTES_32, 4);

function template(from: string): { bytes: Buffer; view: DataView } {
  const bytes = Buffer.from(head);
  bytes.write(from, FROM_AT);
  return { bytes, view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length) };
}

const CLIENT = template("client");
const SERVER = template("server");

/** Lent until the next call. Null if the connection's number does not fit. */
export function dataHead({ time, connection, from, bytes }: DataEvent): Buffer | null {
  if (connection > 0xffff_ffff) return null;
  const { bytes: filled, view } = from === "client" ? CLIENT : SERVER;
  const micros = Math.round(time);
  view.setInt32(TIME_AT, Math.floor(micros / 2 ** 32));
  view.setUint32(TIME_AT + 4, micros >>> 0);
  view.setUint32(CONNECTION_AT, connection);
  view.setUint32(LENGTH_AT, bytes.length);
  return filled;
}
