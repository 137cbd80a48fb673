// Named fields back to bytes, from the same descriptions that decode them.
import { fieldsOf, layoutsOf, messageNamed } from "./catalog.ts";
import { Magic } from "./codes.ts";
import { EMPTY, type Frame, HEADER_BYTES, STREAM_ID_ENTRY } from "./frame.ts";
import type { U64 } from "./integers.ts";
import { writeParts } from "./parts/lists.ts";
import { writeVarint } from "./parts/varint.ts";
import type { Dialect, Fields, Layout, Message } from "./schema.ts";

export interface FrameSpec {
  /** Given for a response, and only then. */
  status?: number;
  dialect?: Dialect;
  vbucket?: number;
  opaque?: number;
  cas?: U64;
  datatype?: number;
  key?: string | Buffer;
  collection?: number | null;
  streamId?: number | null;
  /** These choose among a message's layouts. A missing number is 0. */
  fields?: Fields;
}

interface FrameSections {
  magic: number;
  opcode: number;
  datatype?: number;
  vbucketOrStatus?: number;
  opaque?: number;
  cas?: U64;
  framing?: Buffer;
  extras?: Buffer;
  key?: Buffer;
  value?: Buffer;
}

export function assemble({
  framing = EMPTY,
  extras = EMPTY,
  key = EMPTY,
  value = EMPTY,
  ...fields
}: FrameSections): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header[0] = fields.magic;
  header[1] = fields.opcode;
  if (fields.magic < Magic.request) {
    header.writeUInt8(framing.length, 2);
    header.writeUInt8(key.length, 3);
  } else {
    header.writeUInt16BE(key.length, 2);
  }
  header.writeUInt8(extras.length, 4);
  header.writeUInt8(fields.datatype ?? 0, 5);
  header.writeUInt16BE(fields.vbucketOrStatus ?? 0, 6);
  header.writeUInt32BE(framing.length + extras.length + key.length + value.length, 8);
  header.writeInt32BE((fields.opaque ?? 0) | 0, 12);
  header.writeBigUInt64BE(BigInt(fields.cas ?? 0), 16);
  return Buffer.concat([header, framing, extras, key, value]);
}

/** The layout that holds most of the fields; the earliest wins a tie. */
function bestLayout(layouts: Layout[], fields: Fields): Layout | undefined {
  const score = (layout: Layout): number => fieldsOf(layout).filter(({ name }) => name in fields).length;
  return layouts
    .filter(({ when = {} }) => Object.keys(when).every((name) => fields[name] === when[name]))
    .reduce<Layout | undefined>((best, layout) => (best && score(best) >= score(layout) ? best : layout), undefined);
}

function magicOf(message: Message, response: boolean, flexible: boolean): number {
  if (message.family === "push") return response ? Magic.push_response : Magic.push_request;
  if (response) return Magic.response;
  return flexible ? Magic.flexible_request : Magic.request;
}

export function encodeMessage(message: Message, spec: FrameSpec, chosen?: Layout): Buffer {
  const { status, streamId, collection, fields = {}, datatype = 0 } = spec;
  const layout = chosen ?? bestLayout(layoutsOf(message, status ?? null), fields);
  if (!layout) throw new TypeError(`no layout of ${message.name} has these fields`);
  const name = Buffer.from(spec.key ?? "");
  const framing =
    streamId && status === undefined ? Buffer.from([STREAM_ID_ENTRY, streamId >> 8, streamId & 0xff]) : EMPTY;
  return assemble({
    magic: magicOf(message, status !== undefined, framing.length > 0),
    opcode: message.opcode,
    datatype,
    vbucketOrStatus: status ?? spec.vbucket,
    opaque: spec.opaque,
    cas: spec.cas,
    framing,
    extras: writeParts(layout.extras, fields, datatype),
    key: typeof collection === "number" ? Buffer.concat([writeVarint(collection), name]) : name,
    value: writeParts(layout.value, fields, datatype),
  });
}

/** Builds the frame of the message with this name. */
export function encodeFrame(name: string, spec: FrameSpec = {}): Buffer {
  const message = messageNamed(name, spec.dialect ?? "dcp");
  if (!message) throw new TypeError(`no message is named ${name}`);
  return encodeMessage(message, spec);
}

/** A response with nothing but a status, to any request. */
export const bareReply = (request: Frame, status: number): Buffer =>
  assemble({
    magic: request.isPush ? Magic.push_response : Magic.response,
    opcode: request.opcode,
    vbucketOrStatus: status,
    opaque: request.opaque,
  });

export function withValue(frame: Frame, value: Buffer): Buffer {
  const bytes = Buffer.concat([frame.bytes.subarray(frame.start, frame.valueAt), value]);
  bytes.writeUInt32BE(bytes.length - HEADER_BYTES, 8);
  return bytes;
}

export function withOpaque(frame: Frame, opaque: number): Buffer {
  const { bytes } = frame.copy();
  bytes.writeInt32BE(opaque, 12);
  return bytes;
}
