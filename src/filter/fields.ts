// The names that a filter can use: those of the JSON and of `dump`. Header fields are read in place; only the
// others make a frame be dissected.
import { allFields, FORMER_NAMES, MESSAGES, messageOf } from "../../dissectors/catalog.ts";
import { type Names, STATUS_NAMES } from "../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../dissectors/dissect.ts";
import { readU64 } from "../../dissectors/integers.ts";
import { describeProblem } from "../../dissectors/reader.ts";
import { type FieldType, type FieldValue, isFields } from "../../dissectors/schema.ts";
import { isoTime } from "../base/words.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import { SHORT_NAMES } from "../wire/short-names.ts";

/** A frame under test, dissected at most once. */
export class Subject {
  private dissection: Dissection | undefined;

  constructor(readonly seen: SeenFrame) {}

  get dissected(): Dissection {
    this.dissection ??= dissect(this.seen.frame, this.seen.context);
    return this.dissection;
  }
}

export interface FilterField {
  kind: "number" | "text" | "boolean" | "time" | "any";
  read(subject: Subject): FieldValue | undefined;
  /** The values that may be written with no quotes. A text field has no others. */
  words?: string[];
  /** Which word stands for which number. */
  names?: Names;
  /** It has 64 bits, so it can hold the end seqno of a stream with no end. */
  wide?: boolean;
}

const number = (read: (seen: SeenFrame) => FieldValue): FilterField => ({
  kind: "number",
  read: ({ seen }) => read(seen),
});
const decoded = (kind: FilterField["kind"], read: (dissection: Dissection) => FieldValue): FilterField => ({
  kind,
  read: (subject) => read(subject.dissected),
});

function namesOf({ frame, context }: SeenFrame): string | string[] {
  const name = messageOf(frame, context)?.name ?? "unknown";
  const former = FORMER_NAMES.get(name);
  return former ? [name, former] : name;
}

const FRAME_FIELDS: Record<string, FilterField> = {
  frame: number((seen) => seen.number),
  time: { kind: "time", read: ({ seen }) => isoTime(seen.time) },
  connection: number(({ connection }) => connection),
  from: { kind: "text", words: ["client", "server"], read: ({ seen }) => seen.from },
  dialect: { ...decoded("text", ({ dialect }) => dialect), words: ["dcp", "upr-draft"] },
  name: {
    kind: "text",
    words: [...MESSAGES.map(({ name }) => name), ...FORMER_NAMES.values(), "unknown"],
    read: ({ seen }) => namesOf(seen),
  },
  response: { kind: "boolean", read: ({ seen }) => seen.frame.isResponse },
  magic: number(({ frame }) => frame.magic),
  opcode: number(({ frame }) => frame.opcode),
  length: number(({ frame }) => frame.length),
  vbucket: number(({ frame }) => (frame.isResponse ? null : frame.vbucketOrStatus)),
  status: { ...number(({ frame }) => (frame.isResponse ? frame.vbucketOrStatus : null)), names: STATUS_NAMES },
  opaque: number(({ frame }) => frame.opaque >>> 0),
  cas: { ...number(({ frame }) => readU64(frame.bytes, frame.start + 16)), wide: true },
  datatype: number(({ frame }) => frame.datatype),
  key: decoded("text", ({ key }) => key),
  collection: decoded("number", ({ collection }) => collection),
  stream_id: decoded("number", ({ streamId }) => streamId),
  problems: decoded("text", ({ problems }) => problems.map(describeProblem)),
  notes: decoded("text", ({ notes }) => notes),
};

/** A path through a list reaches into each of its entries. */
function follow(value: FieldValue | undefined, path: string[]): FieldValue | undefined {
  const [step, ...rest] = path;
  if (step === undefined) return value;
  if (Array.isArray(value)) return value.flatMap((entry) => follow(entry, path) ?? []);
  return isFields(value) && Object.hasOwn(value, step) ? follow(value[step], rest) : undefined;
}

const messageField = (kind: FilterField["kind"], name: string): FilterField => {
  const path = name.split(".");
  return { kind, read: (subject) => follow(subject.dissected.fields, path) };
};

function kindOf(type: FieldType): FilterField["kind"] {
  if (/^[ui]\d+$/.test(type)) return "number";
  if (type === "list" || type === "json") return "any";
  return type === "boolean" ? "boolean" : "text";
}

function messageFields(): Map<string, FilterField> {
  const fields = new Map<string, FilterField>();
  for (const { name, type, names } of allFields()) {
    const earlier = fields.get(name);
    const field = messageField(earlier && earlier.kind !== kindOf(type) ? "any" : kindOf(type), name);
    field.wide = type === "u64" || earlier?.wide;
    if (type === "word" && (!earlier || earlier.words)) {
      field.words = [...(earlier?.words ?? []), ...Object.values(names ?? {})];
      // Where dialects number them differently, today's comes first.
      field.names = { ...names, ...earlier?.names };
    }
    fields.set(name, field);
  }
  const flagNames = allFields().flatMap(({ name, names }) => (name === "flags" ? Object.values(names ?? {}) : []));
  fields.set("flag_names", { ...messageField("any", "flag_names"), words: flagNames });
  return fields;
}

const MESSAGE_FIELDS = messageFields();

/** A short name may be a field's own name too, and then stands for both. */
function shortField(long: string, short: string): FilterField {
  const meant = FRAME_FIELDS[long] ?? MESSAGE_FIELDS.get(long) ?? messageField("any", long);
  const own = MESSAGE_FIELDS.get(short);
  if (!own) return meant;
  return { ...own, words: meant.words, read: (subject) => [own.read(subject) ?? null, meant.read(subject) ?? null] };
}

const SHORT_FIELDS = new Map(Object.entries(SHORT_NAMES).map(([long, short]) => [short, shortField(long, short)]));

export const fieldNames = (): string[] => [
  ...Object.keys(FRAME_FIELDS),
  ...MESSAGE_FIELDS.keys(),
  ...SHORT_FIELDS.keys(),
];

export function findField(typed: string): FilterField | undefined {
  if (Object.hasOwn(FRAME_FIELDS, typed)) return FRAME_FIELDS[typed];
  if (SHORT_FIELDS.has(typed)) return SHORT_FIELDS.get(typed);
  const name = typed.replace(/^fields\./, "");
  const insideJson = MESSAGE_FIELDS.get(name.split(".")[0] ?? "")?.kind === "any";
  return MESSAGE_FIELDS.get(name) ?? (insideJson ? messageField("any", name) : undefined);
}
