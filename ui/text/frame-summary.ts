// A frame in one line, for `dump` and for the list of frames.

import { vbucketOf } from "../../dissectors/catalog.ts";
import { statusName } from "../../dissectors/codes.ts";
import type { Dissection } from "../../dissectors/dissect.ts";
import { hex, MAX_U64 } from "../../dissectors/integers.ts";
import { describeProblem } from "../../dissectors/reader.ts";
import { type FieldValue, isFields } from "../../dissectors/schema.ts";
import { counted } from "../../src/base/words.ts";
import { valueText } from "../../src/wire/json-writer.ts";
import { NO_END_WORD, SHORT_NAMES } from "../../src/wire/short-names.ts";
import { type Colour, dim, type Line, tinted } from "./styled.ts";

const MAX_TEXT = 60;
export const TITLE_WIDTH = 15;
export const SKIPPED = new Set([
  "by_seqno",
  "rev_seqno",
  "lock_time",
  "hotness",
  "nmeta",
  "flags",
  "value_length",
  "delete_time",
]);

export const clipped = (text: string): string => (text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}...` : text);

function brief(name: string, value: FieldValue): string | null {
  if (name === "end_seqno" && value === MAX_U64) return NO_END_WORD;
  if (name === "expiry" && value === 0) return null;
  if (Buffer.isBuffer(value)) return `${value.length}B`;
  if (name === "xattrs" && isFields(value)) return clipped(Object.keys(value).join(","));
  if (!Array.isArray(value)) return clipped(isFields(value) ? valueText(value) : String(value));
  if (value.some(isFields)) return `[${counted(value.length, "entry", "entries")}]`;
  return value.length === 0 ? null : clipped(value.some(Array.isArray) ? valueText(value) : value.join(","));
}

function nameColour({ name, message }: Dissection): Colour | undefined {
  if (name === "set_vbucket_state" || name === "takeover_stream") return "purple";
  if (name.includes("snapshot")) return "blue";
  return message?.item ? undefined : "teal";
}

/** The fields that a line leaves out. Where bytes are spelled out as fields, those are all shown and the bytes are not. */
function hiddenFields({ layout, fields, frame }: Dissection): ReadonlySet<string> {
  for (const section of ["extras", "value"] as const) {
    const bytes = fields[section];
    if (Buffer.isBuffer(bytes) && layout?.[section][0]?.partsOf?.(bytes, frame.datatype))
      return new Set([section, "value_length"]);
  }
  return SKIPPED;
}

export function frameSummary(dissection: Dissection): Line {
  const { frame, name, key, collection, streamId, fields, problems } = dissection;
  const status = frame.vbucketOrStatus;
  const title = name === "unknown" ? `unknown ${hex(frame.opcode)}` : name;
  const words: string[] = [];
  const vbucket = vbucketOf(frame, dissection.message);
  if (vbucket !== null) words.push(`vb=${vbucket}`);
  if (streamId !== null) words.push(`sid=${streamId}`);
  if ("by_seqno" in fields) words.push(`seqno=${fields.by_seqno}`);
  if (collection !== null) words.push(`collection=${collection}`);
  if (key !== null) words.push(`key=${key}`);
  const hidden = hiddenFields(dissection);
  for (const field in fields) {
    const text = hidden.has(field) ? null : brief(field, fields[field] ?? null);
    if (text !== null) words.push(`${SHORT_NAMES[field] ?? field}=${text}`);
  }
  return [
    tinted(title.padEnd(TITLE_WIDTH), nameColour(dissection)),
    ...(frame.isResponse ? [dim(" reply "), tinted(statusName(status), status === 0 ? "green" : "orange")] : []),
    ...(problems[0] ? [tinted(` [MALFORMED ${describeProblem(problems[0])}]`, "red")] : []),
    words.length > 0 ? ` ${words.join(" ")}` : "",
  ];
}
