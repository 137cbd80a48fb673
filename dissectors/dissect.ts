// One frame to named fields. Nothing here throws: what is wrong becomes a problem.
import { dialectOf, layoutsOf, messageOf, takesExtras } from "./catalog.ts";
import { explainMisfit, fitsBothDialects } from "./dialect.ts";
import { type Frame, frameLengthAt, HEADER_BYTES } from "./frame.ts";
import { headerProblems, MAX_DATATYPE } from "./header.ts";
import { readU64 } from "./integers.ts";
import { documentKeyFault } from "./parts/document-key.ts";
import { readFramingExtras } from "./parts/framing-extras.ts";
import { raw } from "./parts/lists.ts";
import { readVarint } from "./parts/varint.ts";
import { type FieldNode, type Problem, Reader } from "./reader.ts";
import {
  type DecodeContext,
  type Dialect,
  type Fields,
  type KeyRule,
  type Layout,
  layout,
  type Message,
} from "./schema.ts";
import { withoutSecrets } from "./secrets.ts";
import { bytesToText } from "./text.ts";

export interface Dissection {
  /** The frame as dissected, with credentials blanked unless they were asked for. */
  frame: Frame;
  message: Message | undefined;
  name: string;
  dialect: Dialect;
  /** The layout that matched, if one did. */
  layout: Layout | undefined;
  key: string | null;
  /** Where the key begins in `frame.bytes`, after any collection prefix. */
  keyAt: number;
  collection: number | null;
  streamId: number | null;
  fields: Fields;
  problems: Problem[];
  notes: string[];
}

export interface DissectionTree extends Dissection {
  /** The fields of the body with their byte ranges; `headerNode` gives the header's. */
  nodes: FieldNode[];
}

const RAW_VALUE = raw("value");
const UNDESCRIBED = layout({ key: "optional-name", value: [RAW_VALUE] });
const RAW_EXTRAS = raw("extras");
const NO_LAYOUTS: Layout[] = [];

const selects = ({ when }: Layout, fields: Fields): boolean =>
  !when || Object.keys(when).every((name) => fields[name] === when[name]);

/** Of extras with the wrong length, the leading fields are still the best reading. */
function readMisfitExtras(
  reader: Reader,
  frame: Frame,
  message: Message | undefined,
  layouts: Layout[],
): Layout | undefined {
  const strict = message !== undefined && !message.lenient;
  if (strict) {
    const expected = [...new Set(layouts.map((candidate) => candidate.extrasLength))].join(" or ");
    reader.problem(
      "extras",
      `expected ${expected} bytes, found ${reader.remaining}${explainMisfit(frame, dialectOf(message))}`,
    );
  }
  reader.section("extras", (strict && layouts[0]?.extras) || [], RAW_EXTRAS);
  return layouts.find((candidate) => !candidate.when);
}

/** Reads the extras and returns the layout that they select. */
function readExtras(reader: Reader, frame: Frame, message: Message | undefined): Layout | undefined {
  const layouts = message ? layoutsOf(message, frame.isResponse ? frame.vbucketOrStatus : null) : NO_LAYOUTS;
  const { at, remaining, fields } = reader;
  let first: Layout | undefined;
  for (const candidate of layouts) {
    if (!takesExtras(candidate, remaining)) continue;
    if (!first) reader.section("extras", candidate.extras, RAW_EXTRAS);
    if (selects(candidate, fields)) return candidate;
    first ??= candidate;
  }
  if (!first) return readMisfitExtras(reader, frame, message, layouts);
  const choice = Object.keys(first.when ?? {}).map((name) => `${name} ${fields[name]}`);
  reader.problem("extras", `no layout has ${choice.join(" and ")}`, at);
  return undefined;
}

function keyFault({ bytes, at, end, context }: Reader, rule: KeyRule): string | null {
  if (rule === "document") return documentKeyFault(bytes, at, end, context.collections);
  if (rule === "name" && at === end) return "a key is required";
  return rule === "none" && at < end ? `expected no key, found ${end - at} bytes` : null;
}

function readKey(reader: Reader, rule: KeyRule, into: Dissection): void {
  const { bytes, end, context } = reader;
  const fault = keyFault(reader, rule);
  if (fault) reader.problem("key", fault);
  if (reader.at === end) return;
  const ofDocument = rule === "document" || rule === "optional-document";
  const prefix = ofDocument && context.collections ? readVarint(bytes, reader.at, end) : null;
  if (prefix) {
    into.collection = prefix.value;
    reader.show("collection", prefix.size, prefix.value);
  } else if (ofDocument && context.collections === null && bytes[reader.at] === 0) {
    reader.notes.push(
      "Whether collections are on is not known, so the key is raw. Its first byte is probably the prefix of the default collection.",
    );
  }
  into.keyAt = reader.at;
  into.key = bytesToText(bytes, reader.at, end);
  reader.show(
    "key",
    reader.remaining,
    into.key,
    ofDocument && context.collections === null ? "raw: not known whether collections are on" : undefined,
  );
}

function readFraming(reader: Reader, into: Dissection): void {
  const { stream_id: streamId, ...others } = reader.record("framing_extras", () =>
    readFramingExtras(reader, into.frame.isResponse),
  );
  if (typeof streamId === "number") into.streamId = streamId;
  Object.assign(reader.fields, others);
}

function readBody(reader: Reader, into: Dissection): void {
  const { frame, message } = into;
  reader.confine(frame.start + HEADER_BYTES, frame.extrasAt);
  if (reader.remaining > 0) readFraming(reader, into);
  reader.confine(frame.extrasAt, frame.keyAt);
  into.layout = readExtras(reader, frame, message);
  const { key, value, valueLength, cas, check } = into.layout ?? UNDESCRIBED;
  reader.confine(frame.keyAt, frame.valueAt);
  readKey(reader, key, into);
  reader.confine(frame.valueAt, frame.end);
  if (valueLength !== null && valueLength !== reader.remaining)
    reader.problem("value", `expected ${valueLength} bytes, found ${reader.remaining}`);
  reader.section("value", value, RAW_VALUE);
  if (cas && (readU64(frame.bytes, frame.start + 16) === 0) !== (cas === "zero"))
    reader.problem("cas", `must be ${cas}`, frame.start + 16);
  check?.(reader);
}

function remarkOnHeader({ frame, problems, notes }: Dissection, context: DecodeContext): void {
  const headerWrong = frame.overruns || frame.length < frameLengthAt(frame.bytes, frame.start);
  // Where the header itself is wrong, the body's problems are only its echo.
  if (headerWrong) problems.length = 0;
  if (headerWrong || frame.datatype > MAX_DATATYPE) problems.unshift(...headerProblems(frame));
  if (frame.passedOver > 0) notes.push(`The value is ${frame.passedOver} bytes of a file, passed over by its length.`);
  if (frame.hidesStreamId)
    notes.push(
      "The header gives a framing length of 0, yet a stream ID precedes the extras. Servers send this; it is decoded as they mean it.",
    );
  if (context.dialect === null && !frame.isResponse && fitsBothDialects(frame)) {
    notes.push(
      "The dialect is not known. This is read as shipped DCP; in the UPR draft the same bytes start a stream or a snapshot.",
    );
  }
}

function read(frame: Frame, context: DecodeContext, nodes: FieldNode[] | null): Dissection {
  const message = messageOf(frame, context);
  const reader = new Reader(frame, context, nodes);
  const { fields, problems, notes } = reader;
  // Commands outside both dialects take their connection's.
  const dialect =
    message && (message.family === "dcp" || dialectOf(message) !== "dcp")
      ? dialectOf(message)
      : (context.dialect ?? "dcp");
  const name = message?.name ?? "unknown";
  const dissection = {
    frame,
    message,
    name,
    dialect,
    layout: undefined,
    key: null,
    keyAt: frame.keyAt,
    collection: null,
    streamId: null,
    fields,
    problems,
    notes,
  };
  readBody(reader, dissection);
  remarkOnHeader(dissection, context);
  return dissection;
}

/** A frame may be cut short; its header must be whole. */
export const dissect = (frame: Frame, context: DecodeContext, keepSecrets = false): Dissection =>
  read(keepSecrets ? frame : withoutSecrets(frame, context), context, null);

/** The same, with each field's byte range. */
export function dissectTree(frame: Frame, context: DecodeContext, keepSecrets = false): DissectionTree {
  const nodes: FieldNode[] = [];
  return { ...read(keepSecrets ? frame : withoutSecrets(frame, context), context, nodes), nodes };
}
