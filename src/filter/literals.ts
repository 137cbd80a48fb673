// What a written value means for the field that it is compared with. One that can never be meant is refused.
import { codeOf } from "../../dissectors/codes.ts";
import { MAX_U64 } from "../../dissectors/integers.ts";
import { isoTime } from "../text/words.ts";
import { NO_END_WORD } from "../wire/short-names.ts";
import type { Literal, Moment } from "./compare.ts";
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

function momentOf(text: string, { use, fail }: Comparing): Moment {
  const [, hour = "", rest] = TIME_OF_DAY.exec(text) ?? [];
  const [, date, time, zone] = DATE_AND_TIME.exec(text) ?? [];
  const written = rest ? `1970-01-01T${hour.padStart(2, "0")}${rest}` : `${date}${time ? `T${time}` : ""}`;
  const whole = written + EARLIEST.slice(written.length);
  const second = Date.parse(whole.slice(0, 19) + (zone ?? "Z"));
  if (Number.isNaN(second) || !(rest || date))
    fail(`"${text}" is not a time such as "00:36:20.5" or "2026-05-04T10:11Z"`);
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

function numberOf(text: string, { field: { names, words, range }, name, use, fail }: Comparing): Literal {
  const code = names && codeOf(names, text);
  const value = numberIn(text) ?? (code === undefined ? null : BigInt(code));
  if (text === NO_END_WORD && range?.[1] === BigInt(MAX_U64)) return range[1];
  if (value === null && use === "equality" && words?.includes(text)) return text;
  if (value === null)
    return fail(`${name} is a number, and "${text}" is not${suggestion(text, words ?? Object.values(names ?? {}))}`);
  if (range && (value < range[0] || (value > range[1] && use === "equality")))
    fail(`${name} is always from ${range[0]} to ${range[1]}`);
  return value;
}

function wordOf(text: string, words: string[], { field: { names }, name, use, fail }: Comparing): Literal {
  if (use === "order") fail(`${name} has names, which have no order; use == or in`);
  const code = numberIn(text);
  if (names && code !== null) return names[Number(code)] ?? code;
  const possible = use === "contains" ? words.some((word) => word.includes(text)) : words.includes(text);
  return possible
    ? text
    : fail(`${name} ${use === "contains" ? "never contains" : "is never"} "${text}"${suggestion(text, words)}`);
}

export function literalOf({ kind, text }: Token, comparing: Comparing): Literal {
  const { field, name, use, fail } = comparing;
  const truth = kind === "word" && (text === "true" || text === "false");
  if (use === "contains" && !field.words && (field.kind === "number" || field.kind === "boolean"))
    fail(`"contains" needs text, and ${name} is a ${field.kind}`);
  if (field.parts && use !== "contains") fail(`${name} is a list; compare one of its parts, such as ${field.parts[0]}`);
  if (field.kind === "boolean") return truth && use === "equality" ? text === "true" : fail(`${name} is true or false`);
  if (field.kind === "time" && use !== "contains") return momentOf(text, comparing);
  if (field.kind === "number" && use !== "contains") return numberOf(text, comparing);
  if (field.words) return wordOf(text, field.words, comparing);
  // Some text holds numbers, such as a control's value.
  const numeric = field.kind === "any" || use === "order" || /x/i.test(text);
  if (kind === "number" && numeric && use !== "contains") return numberOf(text, comparing);
  if (truth && field.kind === "any") return text === "true";
  return kind === "word" ? fail(`put text in quotes: "${text}"`) : text;
}
