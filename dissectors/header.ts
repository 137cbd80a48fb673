// The 24-byte header: its fields as a tree, and what can be wrong with it.
import { bitNames, DATATYPE_NAMES, MAGIC_NAMES, Magic, statusName } from "./codes.ts";
import { type Frame, frameLengthAt, HEADER_BYTES, heldLengthAt, isMagic } from "./frame.ts";
import { bigU64, hex, readU8 } from "./integers.ts";
import { MAX_FRAME_BYTES } from "./limits.ts";
import type { FieldNode, Problem } from "./reader.ts";

export const MAX_DATATYPE = 7;

/** What makes it impossible to find the next frame, or null. Only the first byte need be present. */
export function framingFault(bytes: Buffer, start: number): Problem | null {
  const magic = readU8(bytes, start);
  if (!isMagic(magic)) return { field: "magic", offset: 0, message: `${hex(magic)} is not a known magic` };
  const length = heldLengthAt(bytes, start);
  if (length <= MAX_FRAME_BYTES) return null;
  return {
    field: "body_length",
    offset: 8,
    message: `the frame claims ${length} bytes, over the limit of ${MAX_FRAME_BYTES}`,
  };
}

export function headerProblems(frame: Frame): Problem[] {
  const problems: Problem[] = [];
  const claimed = frameLengthAt(frame.bytes, frame.start);
  const fault = framingFault(frame.bytes, frame.start);
  if (fault) {
    problems.push(fault);
  } else if (frame.length < claimed) {
    problems.push({
      field: "body_length",
      offset: 8,
      message: `truncated: the header promises ${claimed} bytes, but only ${frame.length} are here`,
    });
  } else if (frame.overruns) {
    problems.push({
      field: "body_length",
      offset: 8,
      message: `${claimed - HEADER_BYTES} bytes cannot hold the extras and key that the header describes`,
    });
  }
  if (frame.datatype > MAX_DATATYPE)
    problems.push({ field: "datatype", offset: 5, message: `${hex(frame.datatype)} has unknown bits` });
  return problems;
}

export function headerNode(frame: Frame, messageName: string): FieldNode {
  const bytes = frame.raw();
  const number = (name: string, start: number, size: number, meaning?: string): FieldNode => ({
    name,
    start,
    end: start + size,
    value: bytes.readUIntBE(start, size),
    meaning,
  });
  const code = (name: string, start: number, size: number, meaning?: string): FieldNode => ({
    name,
    start,
    end: start + size,
    value: hex(bytes.readUIntBE(start, size), size * 2),
    meaning,
  });
  const flexible = frame.magic < Magic.request;
  const children = [
    code("magic", 0, 1, MAGIC_NAMES[frame.magic]),
    code("opcode", 1, 1, messageName),
    ...(flexible ? [number("framing_length", 2, 1), number("key_length", 3, 1)] : [number("key_length", 2, 2)]),
    number("extras_length", 4, 1),
    number("datatype", 5, 1, bitNames(DATATYPE_NAMES, frame.datatype).join(", ") || undefined),
    frame.isResponse ? code("status", 6, 2, statusName(frame.vbucketOrStatus)) : number("vbucket", 6, 2),
    number("body_length", 8, 4),
    code("opaque", 12, 4),
    { name: "cas", start: 16, end: HEADER_BYTES, value: bigU64(bytes, 16) },
  ];
  return { name: "header", start: 0, end: HEADER_BYTES, children };
}
