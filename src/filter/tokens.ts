// The words and symbols of the filter language.
import { UserError } from "../base/errors.ts";

export interface Token {
  kind: "word" | "number" | "time" | "string" | "symbol" | "end";
  text: string;
  /** From 0. */
  at: number;
}

/** A mistake in a filter. `pointer` shows the filter with a caret under the place. */
export class FilterError extends UserError {
  readonly column: number;
  readonly pointer: string;

  constructor(
    readonly problem: string,
    source: string,
    at: number,
    what = "filter",
  ) {
    super(`bad ${what} at column ${at + 1}: ${problem}`);
    this.column = at + 1;
    const from = Math.max(0, at - 60);
    this.pointer = `  ${source.slice(from, at + 40)}\n  ${" ".repeat(at - from)}^`;
  }
}

const PATTERNS: [Token["kind"], RegExp][] = [
  ["time", /(\d{4}-\d\d-\d\dT)?\d{1,2}(:\d\d){1,2}(\.\d+)?Z?/y],
  ["number", /-?(0x[0-9a-f]+|\d+)(?!\w)/iy],
  ["word", /[a-z_]\w*(\.[a-z_$]\w*)*/iy],
  ["string", /"(\\.|[^"\\])*"|'(\\.|[^'\\])*'|\u201c[^\u201d]*\u201d/y],
  ["symbol", /==|!=|<=|>=|&&|\|\||\.\.|[<>()[\]{},!]/y],
];

const ALIASES: Record<string, string> = { "&&": "and", "||": "or", "!": "not", "{": "[", "}": "]" };

function unreadable(source: string, at: number): string {
  const character = source[at] ?? "";
  if (character === "=") return 'to compare, write "=="';
  if (`"'`.includes(character)) return "this string has no closing quote";
  return /\d/.test(character)
    ? "this is not a whole number in decimal or 0x hex"
    : `unexpected ${JSON.stringify(character)}`;
}

export function tokenise(source: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  while (at < source.length) {
    if (/\s/.test(source[at] ?? "")) {
      at++;
      continue;
    }
    const before = at;
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = at;
      const text = pattern.exec(source)?.[0];
      if (text === undefined) continue;
      if (kind === "string") tokens.push({ kind, text: text.slice(1, -1).replace(/\\(["'\\])/g, "$1"), at });
      else tokens.push({ kind, text: kind === "symbol" ? (ALIASES[text] ?? text) : text, at });
      at += text.length;
      break;
    }
    if (at === before) throw new FilterError(unreadable(source, at), source, at);
  }
  return [...tokens, { kind: "end", text: "", at }];
}
