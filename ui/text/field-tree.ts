// A dissection as rows of a tree, each with the bytes it came from. Values are pretty-printed.
import { isUtf8 } from "node:buffer";
import type { DissectionTree } from "../../dissectors/dissect.ts";
import { headerNode } from "../../dissectors/header.ts";
import { parseJson } from "../../dissectors/parts/json.ts";
import { describeProblem, type FieldNode } from "../../dissectors/reader.ts";
import { type FieldValue, isFields } from "../../dissectors/schema.ts";
import { counted } from "../../src/base/words.ts";
import { valueText } from "../../src/wire/json-writer.ts";
import { bold, dim, type Line, tinted, wrap } from "./styled.ts";

export interface TreeRow {
  line: Line;
  start: number;
  end: number;
  /** A field's first row, as opposed to a heading or more of its value. */
  leaf: boolean;
}

const MAX_VALUE_ROWS = 500;
const MAX_VALUE_BYTES = 64 * 1024;
const JSON_TOKEN = /"(?:\\.|[^"\\])*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:"]+/g;

/** Works on the text, because parsing would round the document's large numbers. */
function indentJson(json: string): string[] {
  const lines = [""];
  let depth = 0;
  for (const [token] of json.matchAll(JSON_TOKEN)) {
    if (token === "}" || token === "]") lines.push("  ".repeat(--depth));
    lines[lines.length - 1] += token === ":" ? ": " : token;
    if (token === "{" || token === "[") depth++;
    if (token === "{" || token === "[" || token === ",") lines.push("  ".repeat(depth));
    if (lines.length > MAX_VALUE_ROWS) break;
  }
  return lines;
}

/** A short text for the field's own row, and any rows that follow it. */
function shownValue(value: FieldValue, room: number): [string, string[]] {
  if (Buffer.isBuffer(value)) {
    const size = counted(value.length, "byte");
    if (!isUtf8(value)) return [size, [spacedHex(value.subarray(0, MAX_VALUE_BYTES))]];
    const text = value.toString("utf8", 0, MAX_VALUE_BYTES);
    return [size, "value" in parseJson(value) ? indentJson(text) : text.split("\n")];
  }
  const structured = isFields(value) || Array.isArray(value);
  const text = structured ? valueText(value) : String(value);
  if (text.length <= room) return [text, []];
  return ["", structured ? indentJson(text) : [text]];
}

function rowsOf(node: FieldNode, depth: number, width: number): TreeRow[] {
  const { name, start, end, value, meaning, children } = node;
  const indent = "  ".repeat(depth);
  const [only] = children ?? [];
  if (only && children?.length === 1 && only.name === name) return rowsOf(only, depth, width);
  if (children)
    return [
      { line: [indent, bold(name)], start, end, leaf: false },
      ...children.slice(0, MAX_VALUE_ROWS).flatMap((child) => rowsOf(child, depth + 1, width)),
    ];
  const label = `${name}: `;
  const [text, more] =
    value === undefined
      ? [counted(end - start, "byte"), []]
      : shownValue(value, Math.max(20, width - indent.length - label.length));
  const fits = indent.length + label.length + text.length + (meaning?.length ?? 0) + 3 <= width;
  const wrapped = (lines: string[]): string[] =>
    lines.slice(0, MAX_VALUE_ROWS + 1).flatMap((line) => wrap(line, width - indent.length - 2));
  const following: Line[] = [
    ...(meaning && !fits ? wrapped([`(${meaning})`]).map((line) => [dim(line)]) : []),
    ...wrapped(more).map((line) => [line]),
  ];
  if (following.length > MAX_VALUE_ROWS)
    following.splice(MAX_VALUE_ROWS, following.length, [dim("... dump --json has the rest")]);
  return [
    {
      line: [indent, tinted(label, "teal"), text, dim(meaning && fits ? ` (${meaning})` : "")],
      start,
      end,
      leaf: true,
    },
    ...following.map((line) => ({ line: [`${indent}  `, ...line], start, end, leaf: false })),
  ];
}

export const fieldTree = (dissection: DissectionTree, width: number): TreeRow[] =>
  [headerNode(dissection.frame, dissection.name), ...dissection.nodes].flatMap((node) => rowsOf(node, 0, width));

/** A frame's problems and notes, as rows that point at the offending byte. */
export function remarks({ problems, notes }: DissectionTree, width: number): TreeRow[] {
  const rows = (text: string, colour: "red" | "blue", start: number, end: number): TreeRow[] =>
    wrap(text, width).map((line) => ({ line: [tinted(line, colour)], start, end, leaf: false }));
  return [
    ...problems.flatMap((problem) =>
      rows(`problem: ${describeProblem(problem)}`, "red", problem.offset, problem.offset + 1),
    ),
    ...notes.flatMap((note) => rows(`note: ${note}`, "blue", 0, 0)),
  ];
}

export const spacedHex = (bytes: Buffer): string => bytes.toString("hex").replace(/(..)(?!$)/g, "$1 ");
