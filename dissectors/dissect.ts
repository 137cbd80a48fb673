// One frame to named fields with byte ranges. Nothing here throws: what is wrong becomes a problem.
import { dialectOf, layoutsOf, messageOf, takesExtras } from "./catalog.ts";
import { explainMisfit, fitsBothDialects } from "./dialect.ts";
import { type Frame, frameLengthAt, HEADER_BYTES } from "./frame.ts";
import { headerProblems } from "./header.ts";
import { u64 } from "./integers.ts";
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
  collection: number | null;
  streamId: number | null;
  fields: Fields;
  /** The fields of the body with their byte ranges; `headerNode` gives the header's. */
  nodes: FieldNode[];
  problems: Problem[];
  notes: string[];
}

const UNDESCRIBED = layout({ key: "optional-name", value: [raw("value")] });
const RAW_EXTRAS = [raw("extras")];

/** Reads the extras and returns the layout that they select. */
function readExtras(reader: Reader, frame: Frame, message: Message | undefined): Layout | undefined {
  const layouts = message ? layoutsOf(message, frame.isResponse ? frame.vbucketOrStatus : null) : [];
  const sized = layouts.filter((candidate) => takesExtras(candidate, reader.remaining));
  const { at, remaining } = reader;
  const strict = message !== undefined && !message.lenient;
  if (strict && sized.length === 0) {
    const expected = [...new Set(layouts.map((candidate) => candidate.extrasLength))].join(" or ");
    reader.problem(
      "extras",
      `expected ${expected} bytes, found ${remaining}${explainMisfit(frame, dialectOf(message))}`,
    );
  }
  // Of extras with the wrong length, the leading fields are still the best reading.
  const best = sized[0] ?? (strict ? layouts[0] : undefined);
  reader.group("extras", () => {
    reader.read(best?.extras ?? []);
    reader.read(RAW_EXTRAS);
  });
  if (sized.length === 0) return layouts.find((candidate) => !candidate.when);
  const selected = sized.find(
    ({ when }) => !when || Object.keys(when).every((name) => reader.fields[name] === when[name]),
  );
  if (!selected) {
    const choice = Object.keys(best?.when ?? {}).map((name) => `${name} ${reader.fields[name]}`);
    reader.problem("extras", `no layout has ${choice.join(" and ")}`, at);
  }
  return selected;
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
    reader.nodes.push({ name: "collection", start: reader.at, end: reader.at + prefix.size, value: prefix.value });
    reader.at += prefix.size;
  } else if (ofDocument && context.collections === null && bytes[reader.at] === 0) {
    reader.notes.push(
      "Whether collections are on is not known, so the key is raw. Its first byte is probably the prefix of the default collection.",
    );
  }
  into.key = bytesToText(reader.rest());
  const meaning = ofDocument && context.collections === null ? "raw: not known whether collections are on" : undefined;
  reader.nodes.push({ name: "key", start: reader.at, end, value: into.key, meaning });
  reader.at = end;
}

function readValue(reader: Reader, { value, valueLength }: Layout): void {
  if (valueLength !== null && valueLength !== reader.remaining) {
    reader.problem("value", `expected ${valueLength} bytes, found ${reader.remaining}`);
  }
  if (reader.remaining === 0 && valueLength === 0) return;
  reader.group("value", () => {
    reader.read(value);
    reader.read(UNDESCRIBED.value);
  });
}

function readBody(reader: Reader, into: Dissection): void {
  const { frame, message } = into;
  const section = (from: number, to: number): void => {
    reader.at = from - frame.start;
    reader.end = to - frame.start;
  };
  if (frame.extrasAt > frame.start + HEADER_BYTES) {
    section(frame.start + HEADER_BYTES, frame.extrasAt);
    const { stream_id: streamId, ...others } = reader.record("framing_extras", () =>
      readFramingExtras(reader, frame.isResponse),
    );
    if (typeof streamId === "number") into.streamId = streamId;
    Object.assign(reader.fields, others);
  }
  section(frame.extrasAt, frame.keyAt);
  into.layout = readExtras(reader, frame, message);
  const shape = into.layout ?? UNDESCRIBED;
  section(frame.keyAt, frame.valueAt);
  readKey(reader, shape.key, into);
  section(frame.valueAt, frame.end);
  readValue(reader, shape);
  if (shape.cas && (u64(reader.bytes, 16) === 0) !== (shape.cas === "zero"))
    reader.problem("cas", `must be ${shape.cas}`, 16);
  shape.check?.(reader);
}

/** A frame may be cut short; its header must be whole. */
export function dissect(source: Frame, context: DecodeContext, keepSecrets = false): Dissection {
  const frame = keepSecrets ? source : withoutSecrets(source);
  const message = messageOf(frame, context);
  const reader = new Reader(frame.raw(), frame.datatype, context);
  const shared = !message || (message.family !== "dcp" && dialectOf(message) === "dcp");
  const dissection: Dissection = {
    frame,
    message,
    name: message?.name ?? "unknown",
    dialect: shared ? (context.dialect ?? "dcp") : dialectOf(message),
    layout: undefined,
    key: null,
    collection: null,
    streamId: null,
    fields: reader.fields,
    nodes: reader.nodes,
    problems: reader.problems,
    notes: reader.notes,
  };
  readBody(reader, dissection);
  // Where the header itself is wrong, the body's problems are only its echo.
  if (frame.overruns || frame.length < frameLengthAt(frame.bytes, frame.start)) reader.problems.length = 0;
  reader.problems.unshift(...headerProblems(frame));
  if (frame.hidesStreamId)
    reader.notes.push(
      "The header gives a framing length of 0, yet a stream ID precedes the extras. Servers send this; it is decoded as they mean it.",
    );
  if (context.dialect === null && !frame.isResponse && fitsBothDialects(frame)) {
    reader.notes.push(
      "The dialect is not known. This is read as shipped DCP; in the UPR draft the same bytes start a stream or a snapshot.",
    );
  }
  return dissection;
}
