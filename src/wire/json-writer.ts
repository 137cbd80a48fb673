// JSON written straight into bytes. Building an object for JSON.stringify makes `dump --json` of
// dissected frames, such as items with xattrs, at least 50% slower.
import { isUtf8 } from "node:buffer";
import { readU32, type U64 } from "../../dissectors/integers.ts";
import type { Fields, FieldValue } from "../../dissectors/schema.ts";
import { printableJson } from "../base/printable.ts";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;
const SPACE = 0x20;
const NINE_DIGITS = 1e9;
const HEX_DIGITS = Buffer.from("0123456789abcdef");

const isCount = (value: number): boolean => value >= 0 && Number.isSafeInteger(value);
const isPlain = (code: number): boolean => code >= 0x20 && code < 0x7f;

export function isPlainAscii(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (!isPlain(bytes[at] ?? 0)) return false;
  return true;
}

/** Text that is written again and again, ready to be stored eight bytes at a time. No UTF-8 reads as a NaN. */
export class FixedText {
  readonly words: Float64Array;
  readonly length: number;

  constructor(text: string) {
    this.length = Buffer.byteLength(text);
    const padded = Buffer.alloc(this.length + 7);
    padded.write(text);
    this.words = Float64Array.from({ length: padded.length >> 3 }, (_, index) => padded.readDoubleLE(8 * index));
  }
}

const MAX_LABELS = 1024;
const labels = new Map<string, FixedText>();

/** `,"name":` */
function labelOf(name: string): FixedText {
  let label = labels.get(name);
  if (!label) {
    label = new FixedText(`,${printableJson(JSON.stringify(name))}:`);
    if (labels.size < MAX_LABELS) labels.set(name, label);
  }
  return label;
}

const NULL = new FixedText("null");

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

  put({ words, length }: FixedText): this {
    this.room(length + 7);
    const { view } = this;
    for (let index = 0, at = this.length; index < words.length; index++, at += 8)
      view.setFloat64(at, words[index] ?? 0, true);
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

  /** For text that is known to be ASCII. */
  ascii(text: string, start = 0, end = text.length): this {
    const bytes = this.room(end - start);
    let at = this.length;
    for (let index = start; index < end; index++) bytes[at++] = text.charCodeAt(index);
    this.length = at;
    return this;
  }

  copy(source: Buffer, start: number, end: number): this {
    const bytes = this.room(end - start);
    let at = this.length;
    for (let index = start; index < end; index++) bytes[at++] = source[index] ?? 0;
    this.length = at;
    return this;
  }

  /** A safe integer from 0. */
  integer(value: number): this {
    if (value < NINE_DIGITS) return this.digits(value | 0, 1, ZERO);
    const high = Math.floor(value / NINE_DIGITS);
    return this.digits(high | 0, 1, ZERO).digits((value - high * NINE_DIGITS) | 0, 9, ZERO);
  }

  /** The same, with spaces in front to fill `width`, which is at most nine. */
  aligned(value: number, width: number): this {
    return value < NINE_DIGITS ? this.digits(value | 0, width, SPACE) : this.integer(value);
  }

  /** The digits of the unsigned 64-bit value at `at`, by long division, which needs no bigint. */
  integerAt(source: Buffer, at: number): this {
    const high = readU32(source, at);
    const low = readU32(source, at + 4);
    if (high === 0) return this.integer(low);
    const upper = Math.floor(high / 1e6);
    const rest = (high - upper * 1e6) * 2 ** 32 + low;
    const lower = Math.floor(rest / 1e6);
    return this.integer(upper * 2 ** 32 + lower).digits((rest - lower * 1e6) | 0, 6, ZERO);
  }

  /** Eight hex digits. */
  hex(value: number): this {
    const bytes = this.room(8);
    for (let shift = 28; shift >= 0; shift -= 4) bytes[this.length++] = HEX_DIGITS[(value >>> shift) & 0xf] ?? 0;
    return this;
  }

  private digits(value: number, width: number, padding: number): this {
    let count = 1;
    for (let limit = 10; value >= limit; limit *= 10) count++;
    const bytes = this.room(9);
    let start = this.length;
    for (let missing = width - count; missing > 0; missing--) bytes[start++] = padding;
    for (let at = start + count - 1, rest = value; at >= start; at--) {
      const tens = (rest / 10) | 0;
      bytes[at] = ZERO + rest - tens * 10;
      rest = tens;
    }
    this.length = start + count;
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
    if (value instanceof Uint8Array)
      return this.plainBytes(value, 0, value.length) ? this : this.string(value.toString());
    if (!Array.isArray(value)) return this.fields(value);
    const start = this.length;
    for (const entry of value) this.mark(",").value(entry);
    return this.enclose(start, "[", "]");
  }

  /** With a comma in front. Bytes that are not UTF-8 go under NAME_base64, so that nothing is lost. */
  field(name: string, value: FieldValue): this {
    return value instanceof Uint8Array && !isUtf8(value)
      ? this.put(labelOf(`${name}_base64`)).string(value.toString("base64"))
      : this.put(labelOf(name)).value(value);
  }

  private fields(fields: Fields): this {
    const start = this.length;
    for (const name in fields) this.field(name, fields[name] ?? null);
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
  plainBytes(source: Buffer, start: number, end: number): boolean {
    const bytes = this.room(2 * (end - start) + 2);
    let at = this.length;
    bytes[at++] = QUOTE;
    for (let index = start; index < end; index++) {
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
    if (this.length + size > this.bytes.length) this.grow(size);
    return this.bytes;
  }

  private grow(size: number): void {
    const larger = Buffer.allocUnsafe(Math.max(this.length + size, 2 * this.bytes.length));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = new DataView(larger.buffer, larger.byteOffset);
  }
}

export const valueText = (value: FieldValue): string => new JsonWriter().value(value).take().toString();
