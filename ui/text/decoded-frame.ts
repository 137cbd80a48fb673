// What `decode` prints: the field tree beside the bytes.
import type { DissectionTree } from "../../dissectors/dissect.ts";
import { counted } from "../../src/base/words.ts";
import { fieldTree, remarks, spacedHex } from "./field-tree.ts";
import { bold, dim, type Line } from "./styled.ts";

const BYTES_PER_ROW = 8;
const BYTES_COLUMN = 6 + 3 * BYTES_PER_ROW + 3;

export function decodedFrame(dissection: DissectionTree, number: number, width: number): Line[] {
  const { frame, name, dialect } = dissection;
  const bytes = frame.raw();
  const lines: Line[] = [
    [
      bold(`Frame ${number}: ${name} ${frame.isResponse ? "response" : "request"}`),
      dim(`  ${dialect}, ${counted(frame.length, "byte")}`),
    ],
  ];
  let next = 0;
  for (const { line, start, end, leaf } of fieldTree(dissection, width - BYTES_COLUMN)) {
    // A long field's bytes run on beside the rows that continue its value.
    const from = leaf ? start : next > start ? next : end;
    next = leaf || from < end ? Math.min(end, from + BYTES_PER_ROW) : next;
    const shown = from < end ? spacedHex(bytes.subarray(from, next)) + (next < end ? " .." : "") : "";
    lines.push([dim(`${shown ? String(from).padStart(4) : "    "}  `), shown.padEnd(BYTES_COLUMN - 6), ...line]);
  }
  return [...lines, ...remarks(dissection, width).map(({ line }) => line)];
}
