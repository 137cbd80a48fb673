// What a written value means for the field that it is compared with.
import { codeOf } from "../../dissectors/codes.ts";
import { MAX_U64 } from "../../dissectors/integers.ts";
import { isoTime } from "../base/words.ts";
import { NO_END_WORD } from "../wire/short-names.ts";
import type { Literal, TimePart } from "./compare.ts";
import type { FilterField } from "./fields.ts";
import { suggestion } from "./nearest.ts";
import type { Token } from "./tokens.ts";

export interface Comparing {
  field: FilterField;
  /** As it was typed. */
  name: string;
  use: "equality" | "order" | "contains";
  fail(problem: string): never;
}

const TIME_OF_DAY = /^(\d{1,2})(:[0-5]\d(?::[0-5]\d(?:\.\d{1,6})?)?)Z?$/;
const DATE_AND_TIME = /^(\d{4}(?:-\d\d){0,2})(?:[T ](\d\d(?::\d\d){0,2}(?:\.\d{1,6})?)\d* ?(Z|[+-]\d\d:?\d\d)?)?$/;
const EARLIEST = "0000-01-01T00:00:00.000000Z";

function momentOf(text: string, { use }: Comparing): TimePart | null {
  const [, hour = "", rest] = TIME_OF_DAY.exec(text) ?? [];
  const [, date, time, zone] = DATE_AND_TIME.exec(text) ?? [];
  const written = rest ? `1970-01-01T${hour.padStart(2, "0")}${rest}` : `${date}${time ? `T${time}` : ""}`;
  const whole = written + EARLIEST.slice(written.length);
  const second = Date.parse(whole.slice(0, 19) + (zone ?? "Z"));
  if (Number.isNaN(second) || !(rest || date)) return null;
  const utc = isoTime(second * 1000 + Number(whole.slice(20, 26)));
  const at = rest ? 11 : 0;
  // A time equals all of the second, or minute, that it names.
  return { at, text: utc.slice(at, use === "equality" ? written.length : undefined) };
}

/** The JSON writes large numbers and opaques as strings, so a filter may too. */
function numberIn(text: string): bigint | null {
  const [, sign, digits] = /^(-?)(0x[0-9a-f]+|\d+)$/i.exec(text) ?? [];
  return digits ? BigInt(digits) * (sign ? -1n : 1n) : null;
}

function numberOf(text: string, { field: { names, words, wide }, name, use, fail }: Comparing): Literal {
  const code = names && codeOf(names, text);
  const value = numberIn(text) ?? (code === undefined ? null : BigInt(code));
  if (text === NO_END_WORD && wide) return BigInt(MAX_U64);
  if (value === null && use === "equality" && words?.includes(text)) return text;
  if (value === null)
    return fail(`${name} is a number, and "${text}" is not${suggestion(text, words ?? Object.values(names ?? {}))}`);
  return value;
}

function wordOf(text: string, words: string[], { field: { names }, name, use, fail }: Comparing): Literal {
  if (use !== "equality") return text;
  const code = numberIn(text);
  if (names && code !== null) return names[Number(code)] ?? code;
  return words.includes(text) ? text : fail(`${name} is never "${text}"${suggestion(text, words)}`);
}

export function literalOf({ kind, text }: Token, comparing: Comparing): Literal {
  const { field, name, use, fail } = comparing;
  const truth = kind === "word" && (text === "true" || text === "false");
  if (use === "contains" && !field.words && (field.kind === "number" || field.kind === "boolean"))
    fail(`"contains" needs text, and ${name} is a ${field.kind}`);
  if (field.kind === "boolean") return truth ? text === "true" : fail(`${name} must be true or false`);
  // Anything else in quotes is compared with the time's ISO text.
  if (field.kind === "time" && use !== "contains")
    return (
      momentOf(text, comparing) ??
      (kind === "string" || kind === "number"
        ? text
        : fail(`${text} is not a time such as "00:36:20.5" or "2026-05-04T10:11Z"`))
    );
  if (field.kind === "number" && use !== "contains") return numberOf(text, comparing);
  if (field.words && (field.kind !== "any" || (kind === "word" && !truth))) return wordOf(text, field.words, comparing);
  // Some text holds numbers, such as a control's value.
  const numeric = field.kind === "any" || use === "order" || /x/i.test(text);
  if (kind === "number" && numeric && use !== "contains") return numberOf(text, comparing);
  if (truth && field.kind === "any") return text === "true";
  return kind === "word" ? fail(`put text in quotes: "${text}"`) : text;
}
