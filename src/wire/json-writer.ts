// JSON written straight into bytes. Joining a line from strings, or building an object for
// JSON.stringify, takes longer than reading, reassembling and dissecting its frame.
import { isUtf8 } from "node:buffer";
import type { U64 } from "../../dissectors/integers.ts";
import type { Fields, FieldValue } from "../../dissectors/schema.ts";
import { printableJson } from "../text/printable.ts";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;
const NINE_DIGITS = 1e9;

const isCount = (value: number): boolean => value >= 0 && Number.isSafeInteger(value);
const isPlain = (code: number): boolean => code >= 0x20 && code < 0x7f;

/** Text that is written again and again, ready to be stored four bytes at a time. */
export class Literal {
  readonly words: Int32Array;
  readonly length: number;

  constructor(text: string) {
    this.length = Buffer.byteLength(text);
    const padded = Buffer.alloc(this.length + 3);
    padded.write(text);
    this.words = Int32Array.from({ length: padded.length >> 2 }, (_, index) => padded.readInt32LE(4 * index));
  }
}

const MAX_LABELS = 1024;
const labels = new Map<string, Literal>();

/** `,"name":` */
function labelOf(name: string): Literal {
  let label = labels.get(name);
  if (!label) {
    label = new Literal(`,${printableJson(JSON.stringify(name))}:`);
    if (labels.size < MAX_LABELS) labels.set(name, label);
  }
  return label;
}

const NULL = new Literal("null");

export class JsonWriter {
  length = 0;
  private bytes = Buffer.allocUnsafe(1024);
  private view = new DataView(this.bytes.buffer, this.bytes.byteOffset);

  /** What has been written, lent until the next write. */
  take(): Buffer {
    const written = this.bytes.subarray(0, this.length);
    this.length = 0;
    return written;
  }

  put({ words, length }: Literal): this {
    this.room(length + 3);
    const { view } = this;
    for (let index = 0, at = this.length; index < words.length; index++, at += 4)
      view.setInt32(at, words[index] ?? 0, true);
    this.length += length;
    return this;
  }

  mark(character: string): this {
    this.room(1)[this.length++] = character.charCodeAt(0);
    return this;
  }

  unicode(text: string): this {
    this.length += this.room(Buffer.byteLength(text)).write(text, this.length);
    return this;
  }

  /** A safe integer from 0. */
  integer(value: number, leastDigits = 1): this {
    if (value >= NINE_DIGITS) return this.integer(Math.floor(value / NINE_DIGITS)).integer(value % NINE_DIGITS, 9);
    let rest = value | 0;
    let digits = 1;
    for (let limit = 10; rest >= limit || digits < leastDigits; limit *= 10) digits++;
    const bytes = this.room(digits);
    for (let at = this.length + digits - 1; at >= this.length; at--, rest = (rest / 10) | 0)
      bytes[at] = ZERO + (rest % 10);
    this.length += digits;
    return this;
  }

  /** A 64-bit value, as a decimal string. */
  decimal(value: U64): this {
    const near = Number(value);
    return isCount(near) ? this.mark('"').integer(near).mark('"') : this.string(value.toString());
  }

  value(value: FieldValue): this {
    if (typeof value === "number") return isCount(value) ? this.integer(value) : this.unicode(JSON.stringify(value));
    if (typeof value === "bigint") return this.decimal(value);
    if (typeof value === "string") return this.string(value);
    if (value === null) return this.put(NULL);
    if (typeof value === "boolean") return this.unicode(String(value));
    if (value instanceof Uint8Array) return this.plainBytes(value) ? this : this.string(value.toString());
    if (!Array.isArray(value)) return this.fields(value);
    const start = this.length;
    for (const entry of value) this.mark(",").value(entry);
    return this.enclose(start, "[", "]");
  }

  /** Bytes that are not UTF-8 go under NAME_base64, so that nothing is lost. */
  private fields(fields: Fields): this {
    const start = this.length;
    for (const name in fields) {
      const value = fields[name] ?? null;
      if (value instanceof Uint8Array && !isUtf8(value))
        this.put(labelOf(`${name}_base64`)).string(value.toString("base64"));
      else this.put(labelOf(name)).value(value);
    }
    return this.enclose(start, "{", "}");
  }

  /** Entries are written with a comma before each, and the first comma becomes the opening bracket. */
  private enclose(start: number, open: string, close: string): this {
    if (this.length === start) this.mark(open);
    else this.bytes[start] = open.charCodeAt(0);
    return this.mark(close);
  }

  string(text: string): this {
    const bytes = this.room(text.length + 2);
    let at = this.length;
    bytes[at++] = QUOTE;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (!isPlain(code) || code === QUOTE || code === BACKSLASH)
        return this.unicode(printableJson(JSON.stringify(text)));
      bytes[at++] = code;
    }
    bytes[at++] = QUOTE;
    this.length = at;
    return this;
  }

  /** Writes printable ASCII as a string; returns false, having written nothing, for anything else. */
  private plainBytes(source: Buffer): boolean {
    const bytes = this.room(2 * source.length + 2);
    let at = this.length;
    bytes[at++] = QUOTE;
    for (let index = 0; index < source.length; index++) {
      const code = source[index] ?? 0;
      if (!isPlain(code)) return false;
      if (code === QUOTE || code === BACKSLASH) bytes[at++] = BACKSLASH;
      bytes[at++] = code;
    }
    bytes[at++] = QUOTE;
    this.length = at;
    return true;
  }

  private room(size: number): Buffer {
    if (this.length + size > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.length + size, 2 * this.bytes.length));
      this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
      this.view = new DataView(larger.buffer, larger.byteOffset);
    }
    return this.bytes;
  }
}

export const valueText = (value: FieldValue): string => new JsonWriter().value(value).take().toString();
