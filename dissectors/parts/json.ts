// Values that hold protocol JSON.

import { Datatype } from "../codes.ts";
import { EMPTY, type Frame } from "../frame.ts";
import { MAX_JSON_BYTES, MAX_JSON_DEPTH } from "../limits.ts";
import type { Reader } from "../reader.ts";
import { type FieldInfo, type Fields, type FieldValue, isFields, type Part } from "../schema.ts";
import { bytesToText } from "../text.ts";
import { packed, plainRest } from "./document.ts";
import { inflate } from "./snappy.ts";

function nestsTooDeep(text: string): boolean {
  let depth = 0;
  let quoted = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === "\\") at++;
    else if (character === '"') quoted = !quoted;
    else if (quoted) continue;
    else if (character === "]" || character === "}") depth--;
    else if ((character === "[" || character === "{") && ++depth > MAX_JSON_DEPTH) return true;
  }
  return false;
}

export function parseJson(bytes: Buffer): { value: FieldValue } | { fault: string } {
  if (bytes.length > MAX_JSON_BYTES) return { fault: `the JSON is over the limit of ${MAX_JSON_BYTES} bytes` };
  const text = bytes.toString("utf8");
  if (nestsTooDeep(text)) return { fault: `the JSON nests deeper than the limit of ${MAX_JSON_DEPTH}` };
  try {
    return { value: JSON.parse(text) };
  } catch {
    return { fault: "not valid JSON" };
  }
}

/** The object in a frame's value, inflated if need be. Null if the value is anything else. */
export function jsonObjectIn(frame: Frame): Fields | null {
  const plain = frame.datatype & Datatype.snappy ? inflate(frame.value()) : frame.value();
  const parsed = typeof plain === "string" || frame.overruns ? null : parseJson(plain);
  return parsed && "value" in parsed && isFields(parsed.value) ? parsed.value : null;
}

/** An optional value that is JSON when it parses and text when it does not. */
export function jsonOrText(name: string, userData = false): Part {
  return {
    fields: [{ name, type: "json" }],
    size: null,
    userData,
    read(reader) {
      const plain = plainRest(reader);
      if (!plain || reader.remaining === 0) return;
      const parsed = parseJson(plain);
      reader.take(
        name,
        reader.remaining,
        "value" in parsed && isFields(parsed.value) ? parsed.value : bytesToText(plain),
      );
    },
    write({ [name]: value }, datatype) {
      if (value === undefined) return EMPTY;
      return packed(Buffer.from(typeof value === "string" ? value : JSON.stringify(value)), datatype);
    },
  };
}

interface JsonKey extends FieldInfo {
  /** What is wrong with a value, or null. */
  fault(value: FieldValue): string | null;
}

/** An optional JSON object whose known keys become fields. The rest go under `other_keys`. */
export function jsonObject(keys: JsonKey[], check?: (reader: Reader, object: Fields) => void): Part {
  return {
    fields: [...keys.map(({ name, type }) => ({ name, type })), { name: "other_keys", type: "json" }],
    size: null,
    read(reader) {
      if (reader.remaining === 0) return;
      const { at, end } = reader;
      const parsed = parseJson(reader.rest());
      if (!("value" in parsed && isFields(parsed.value))) {
        reader.problem("value", "fault" in parsed ? parsed.fault : "must be a JSON object");
        reader.take("value", reader.remaining, reader.rest());
        return;
      }
      const others: [string, FieldValue][] = [];
      for (const [name, value] of Object.entries(parsed.value)) {
        const key = keys.find((known) => known.name === name);
        if (!key) {
          others.push([name, value]);
          continue;
        }
        reader.place(name, at, end, value);
        const fault = key.fault(value);
        if (fault) reader.problem(name, fault);
      }
      if (others.length > 0) reader.place("other_keys", at, end, Object.fromEntries(others));
      check?.(reader, parsed.value);
      reader.at = end;
    },
    write(fields) {
      const known = keys.filter(({ name }) => name in fields).map(({ name }) => [name, fields[name]]);
      const entries = [...known, ...Object.entries(isFields(fields.other_keys) ? fields.other_keys : {})];
      return entries.length > 0 ? Buffer.from(JSON.stringify(Object.fromEntries(entries))) : EMPTY;
    },
  };
}

export const mustBe =
  (description: string, holds: (value: FieldValue) => boolean) =>
  (value: FieldValue): string | null =>
    holds(value) ? null : `must be ${description}`;

export const oneOf = (...words: string[]) =>
  mustBe(`one of ${words.join(", ")}`, (value) => typeof value === "string" && words.includes(value));
