// The command line that brings a finding back for the reader's own client.
import { printable, shellWord } from "../base/printable.ts";
import { CHECKS } from "./checks/index.ts";
import { firstBucket, isPlayed } from "./evidence/reenactable.ts";
import type { Finding } from "./finding-log.ts";
import type { Model } from "./model/model.ts";

const DATA_PORT = 11210;

/** Tells trouble from a limit of the view, for a re-enactment that names what it leaves out. */
export const KIND_OF_CODE = new Map(CHECKS.map(({ code, kind }) => [code, kind]));

/** Null unless its trouble is played, and the traffic is in files that can be read again. */
export function reproduceCommand(finding: Finding, model: Model): string | null {
  const { bucket } = finding;
  const { files = [], dialect, collections, keylog } = model.options;
  if (!isPlayed(finding) || files.length === 0) return null;
  const other = bucket === null || bucket === firstBucket(model) ? [] : [bucket];
  // A command is copied from a screen, where a control character cannot be shown as it is.
  if ([...files, ...other, keylog ?? ""].some((word) => printable(word) !== word)) return null;
  return [
    "dcpscope replay",
    ...files.map((file) => shellWord(file.startsWith("-") ? `./${file}` : file)),
    ...other.map((name) => `--bucket ${shellWord(name)}`),
    ...(keylog ? [`--keylog ${shellWord(keylog)}`] : []),
    ...(dialect ? [`--dialect ${dialect}`] : []),
    ...(collections === undefined ? [] : [`--collections ${collections ? "on" : "off"}`]),
    `--listen ${DATA_PORT} --reenact`,
  ].join(" ");
}
