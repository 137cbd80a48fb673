// The vocabulary in which each message is described once. Decoding, encoding, filter fields and the
// reference page all derive from these descriptions.
import type { Names } from "./codes.ts";
import type { Reader } from "./reader.ts";

export type Dialect = "dcp" | "upr-draft";

/** A decoded value. 64-bit integers are bigints; documents and unknown bytes are Buffers. */
export type FieldValue = null | boolean | number | bigint | string | Buffer | FieldValue[] | Fields;
export type Fields = { [name: string]: FieldValue };

export type FieldType = "u8" | "u16" | "u32" | "u64" | "i64" | "boolean" | "word" | "text" | "bytes" | "list" | "json";

export interface FieldInfo {
  name: string;
  type: FieldType;
  /** The words of an enumeration, or the bits of a flag set. */
  names?: Names;
}

/** A run of bytes that knows how to become fields, and back. */
export interface Part {
  fields: FieldInfo[];
  /** Null when the part takes the rest of its section. */
  size: number | null;
  /** The bytes are the user's rather than the protocol's, so redaction replaces them. */
  userData?: boolean;
  /** For bytes that are kept whole beside their fields: the parts that they are read as, if their shape is known. */
  partsOf?(bytes: Buffer, datatype: number): Part[] | undefined;
  read(reader: Reader): void;
  write(fields: Fields, datatype: number): Buffer;
}

/** Document keys carry a collection prefix when collections are on; names never do. */
export type KeyRule = "none" | "name" | "optional-name" | "document" | "optional-document";

export interface Layout {
  extras: Part[];
  extrasLength: number;
  key: KeyRule;
  value: Part[];
  /** The value's size when every part of it is fixed. */
  valueLength: number | null;
  /** Responses only: the statuses that have this layout. */
  statuses: readonly number[] | "any";
  /** Values in the extras that select this layout among those of one length. */
  when?: Fields;
  cas?: "zero" | "nonzero";
  /** Rules that span fields. */
  check?(reader: Reader): void;
}

type Sender = "producer" | "consumer" | "client" | "server";
export type Family = "dcp" | "transport-draft" | "control-draft" | "cluster" | "key-value" | "push";

export interface Message {
  name: string;
  opcode: number;
  family: Family;
  from: Sender;
  summary: string;
  request: Layout[];
  response: Layout[];
  /** Those of the response's layouts that a success may have. */
  success: Layout[];
  /** Whether the header's vBucket field means anything in a request. */
  hasVbucket: boolean;
  /** A request is always answered, whether it succeeds or not. */
  answered: boolean;
  /** Counts against the flow-control window. */
  charged: boolean;
  /** Advances a stream by one seqno. */
  item: boolean;
  /** Values in both directions are credentials. */
  secret: boolean;
  /** Values are known to hold no credentials: always, or under the keys that match. All others are blanked. */
  safe: boolean | RegExp;
  /** Only the common shapes are described, so another shape is no fault. */
  lenient: boolean;
}

type LayoutOptions = Partial<Omit<Layout, "extrasLength" | "valueLength">>;

export const totalSize = (parts: Part[]): number => parts.reduce((sum, part) => sum + (part.size ?? 0), 0);

export function layout({
  extras = [],
  key = "none",
  value = [],
  statuses = [0],
  when,
  cas,
  check,
}: LayoutOptions = {}): Layout {
  const valueLength = value.some((part) => part.size === null) ? null : totalSize(value);
  return { extras, extrasLength: totalSize(extras), key, value, valueLength, statuses, when, cas, check };
}

export const answersWith = ({ statuses }: Layout, status: number): boolean =>
  statuses === "any" || statuses.includes(status);

type MessageOptions = Partial<
  Pick<Message, "request" | "response" | "hasVbucket" | "answered" | "charged" | "item" | "secret" | "safe" | "lenient">
>;

/** Returns a function that describes the messages of one family, which share its traits unless they say otherwise. */
export function family(name: Family, { hasVbucket, safe = false }: { hasVbucket: boolean; safe?: boolean }) {
  return (
    opcode: number,
    messageName: string,
    from: Sender,
    summary: string,
    { response = [layout()], ...options }: MessageOptions = {},
  ): Message => ({
    name: messageName,
    opcode,
    family: name,
    from,
    summary,
    request: options.request ?? [layout()],
    response,
    success: response.filter((candidate) => answersWith(candidate, 0)),
    hasVbucket: options.hasVbucket ?? hasVbucket,
    answered: options.answered ?? (from !== "producer" && from !== "server"),
    charged: options.charged ?? false,
    item: options.item ?? false,
    secret: options.secret ?? false,
    safe: !options.secret && (options.safe ?? safe),
    lenient: options.lenient ?? false,
  });
}

/** What a frame cannot say about itself and its connection can. */
export interface DecodeContext {
  /** Null until a request has decided it. */
  readonly dialect: Dialect | null;
  /** Whether document keys carry a collection prefix; null when not known. */
  readonly collections: boolean | null;
  /** This response answers a control-draft request, whose opcode means something else today. */
  readonly answersControlDraft?: boolean;
  /** This is the first state change of its stream, so a 2 is an old producer's "pending". */
  readonly opensTakeover?: boolean;
  /** An Open was seen, and did not ask for the stored document's datatype in place of the value's. */
  readonly datatypeIsOfValue?: boolean;
  /** A DCP message has been seen on the connection. */
  readonly carriesDcp?: boolean;
}

export const NO_CONTEXT: DecodeContext = { dialect: null, collections: null };

export const isFields = (value: FieldValue | undefined): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !Buffer.isBuffer(value);

export const listOf = (value: FieldValue | undefined): FieldValue[] => (Array.isArray(value) ? value : []);
export const recordsOf = (value: FieldValue | undefined): Fields[] => listOf(value).filter(isFields);
export const textOf = (value: FieldValue | undefined): string => (typeof value === "string" ? value : "");
export const numberOf = (value: FieldValue | undefined): number => (typeof value === "number" ? value : 0);
export const bigintOf = (value: FieldValue | undefined): bigint =>
  typeof value === "bigint" ? value : BigInt(Math.trunc(numberOf(value)));
export const bytesOf = (value: FieldValue | undefined): Buffer =>
  Buffer.isBuffer(value) ? value : Buffer.from(textOf(value));
