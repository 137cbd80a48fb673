// What the operators mean. Numbers compare exactly at any size; a list matches if any entry does.
import { type FieldValue, isFields } from "../../dissectors/schema.ts";
import { valueText } from "../wire/json-writer.ts";

/** The part of an ISO time that begins at an offset. */
export interface TimePart {
  at: number;
  text: string;
}

export type Literal = bigint | string | boolean | TimePart;
export type Test = (value: FieldValue) => boolean;

const asText = (value: FieldValue): string => (isFields(value) ? valueText(value) : String(value));

/** Negative, zero or positive; NaN when the two cannot be compared. */
function order(value: FieldValue, literal: Literal): number {
  if (typeof literal === "boolean") return value === literal ? 0 : Number.NaN;
  if (typeof literal === "object")
    return order(asText(value).slice(literal.at, literal.at + literal.text.length), literal.text);
  if (typeof literal === "string") {
    const text = asText(value);
    return text === literal ? 0 : text < literal ? -1 : 1;
  }
  const number = typeof value === "string" && /^(\d{1,20}|0x[0-9a-f]{1,16})$/.test(value) ? BigInt(value) : value;
  if (typeof number !== "number" && typeof number !== "bigint") return Number.NaN;
  return number < literal ? -1 : Number(number > literal);
}

export const COMPARISONS = new Map<string, (literal: Literal) => Test>([
  ["==", (literal) => (value) => order(value, literal) === 0],
  ["<", (literal) => (value) => order(value, literal) < 0],
  ["<=", (literal) => (value) => order(value, literal) <= 0],
  [">", (literal) => (value) => order(value, literal) > 0],
  [">=", (literal) => (value) => order(value, literal) >= 0],
  ["contains", (literal) => (value) => (Buffer.isBuffer(value) ? value : asText(value)).includes(String(literal))],
]);

export const between =
  (low: Literal, high: Literal): Test =>
  (value) =>
    order(value, low) >= 0 && order(value, high) <= 0;

export function anyEntry(value: FieldValue | undefined, test: Test): boolean {
  if (value === undefined || value === null) return false;
  return Array.isArray(value) ? value.some((entry) => anyEntry(entry, test)) : test(value);
}

export const isPresent = (value: FieldValue | undefined): boolean => anyEntry(value, () => true);
