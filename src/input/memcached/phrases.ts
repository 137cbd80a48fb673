// The lines of memcached.log that bear on DCP, and what each says. A line's level decides nothing: much that the node
// calls a warning is routine.
import { StreamFlag } from "../../../dissectors/codes.ts";
import type { Figures, NodeStatement, StatementSubject } from "../../wire/node-statements.ts";
import { microsIn, type NodeLogLine, unescaped } from "./shapes.ts";

/** Beside the subjects, there is what only the joiner needs. */
export type Gist = Omit<NodeStatement, "node" | "about"> & {
  about: StatementSubject | "open" | "removed" | "storage-error";
};
type Reading = Partial<Gist>;

/** Enough for the node's longest sentence. What follows is a dump. */
const LONGEST_WORDS = 240;

/** Each pattern takes the key of 8.0, and the words of earlier releases. */
const PATTERNS = {
  sid: /\bsid:(\d{1,5})\b/,
  flags: /"flags":(\d{1,10})\b/,
  start: /(?:"start_seqno":|\bstart_seqno_?:|with start seqno |seqnos:\{)(\d{1,20})/,
  end: /(?:"end_seqno":|\bend_seqno_?:|and end seqno |seqnos:\{\d+,)(\d{1,20})/,
  uuid: /uuid"?:(\d{1,20})/,
  snapStart: /(?:snapshot"?:[[{]|snap_start_seqno_?:)(\d{1,20})/,
  snapEnd: /(?:snapshot"?:[[{]\d+,|snap_end_seqno_?:)(\d{1,20})/,
  rollback: /(?:"rollback_seqno":|(?:rollback|back) to seqno:|rollback seq no\. )(\d{1,20})/,
  purge: /(?:"purge_seqno":|purge ?seqno[ :(]+)(\d{1,20})/i,
  seqno: /(?:"last_read_seqno":|last seqno read: ?|lastReadSeqno ?: ?|and seqno:)(\d{1,20})/,
} satisfies { [Name in keyof Figures]: RegExp };

function figuresOf({ text, json }: NodeLogLine, ...names: (keyof typeof PATTERNS)[]): Figures {
  const figures: Figures = {};
  const whole = `${text} ${json}`;
  for (const name of names) {
    const digits = PATTERNS[name].exec(whole)?.[1];
    if (digits) figures[name] = String(BigInt(digits));
  }
  return figures;
}

const REQUEST = ["sid", "start", "end", "uuid", "snapStart", "snapEnd"] as const;

const END_REASONS: [RegExp, string][] = [
  [/all items being streamed/, "ok"],
  [/close stream message/, "closed"],
  [/state changed/, "state_changed"],
  [/was disconnected/, "disconnected"],
  [/too slow/, "too_slow"],
  [/backfill fail/, "backfill_failed"],
  [/rollback/, "rollback"],
  [/filter/, "filter_empty"],
  [/privilege/, "privileges_lost"],
];

const ROLLBACKS: [RegExp, string][] = [
  [/purge seqno/, "purge"],
  [/UUID not found/i, "unknown-uuid"],
  [/consumer ahead/, "ahead"],
];

const firstFit = (table: [RegExp, string][], text: string): string =>
  table.find(([pattern]) => pattern.test(text))?.[1] ?? "";

const valueAt = (json: string, key: string): string =>
  unescaped(new RegExp(`"${key}":"?((?<=")(?:[^"\\\\]|\\\\.)*|[\\w.]+)`).exec(json)?.[1] ?? "");

/** The text, and the keys that releases before 8.0 had in it. */
const quoting =
  (...keys: string[]) =>
  ({ text, json }: NodeLogLine): Reading => {
    const values = keys.flatMap((key) => (valueAt(json, key) ? `${key} ${valueAt(json, key)}` : []));
    return { words: [text.replace(/[ ,:-]*(?:\[ |\{").*/s, ""), values.join(", ")].filter(Boolean).join(": ") };
  };

function stream(line: NodeLogLine): Reading {
  const figures = figuresOf(line, ...REQUEST, "flags");
  if (line.text.includes("takeover stream") || line.json.includes('"takeover":true'))
    figures.flags = String(StreamFlag.takeover);
  return { figures };
}

function rollback(line: NodeLogLine): Reading {
  const words = valueAt(line.json, "rollback_reason") || (/because (.*?)\.? Client req/.exec(line.text)?.[1] ?? "");
  return { words, detail: firstFit(ROLLBACKS, words), figures: figuresOf(line, ...REQUEST, "rollback", "purge") };
}

function end(line: NodeLogLine): Reading | null {
  const detail = firstFit(END_REASONS, valueAt(line.json, "status") || line.text);
  // The node ends every stream of a connection that has gone.
  if (detail === "disconnected" && !line.text.startsWith("End stream")) return { about: "removed" };
  return detail ? { detail, figures: figuresOf(line, "sid") } : null;
}

function backfill(line: NodeLogLine): Reading {
  const counts = (line.json || line.text).matchAll(/_(?:disk|mem)_items":(\d{1,15})|(\d{1,15}) (?:items read )?from /g);
  const items = [...counts].reduce((sum, [, now, before]) => sum + Number(now ?? before), 0);
  return { figures: { ...figuresOf(line, "sid", "seqno"), items: String(items) } };
}

function state({ text, json }: NodeLogLine): Reading | null {
  const [, from, to] = /from"?:"?(\w+)"?[, ]"?to"?:"?(active|replica|pending|dead)\b/.exec(`${text} ${json}`) ?? [];
  return to && to !== from ? { detail: to } : null;
}

function totals({ text, json, dcp }: NodeLogLine): Reading | null {
  const age = microsIn(valueAt(json, "since_created") || (/Created (.{1,30}?) ago/.exec(text)?.[1] ?? ""));
  const paused = (reason: string): number =>
    microsIn(new RegExp(`"${reason}": ?\\{[^}]*?"duration": ?"([^"]*)`).exec(text + json)?.[1] ?? "");
  const [full, empty] = [paused("BufferLogFull"), paused("ReadyListEmpty")];
  // The age is rounded down.
  const figures = { age: String(Math.max(age, full + empty)), full: String(full), empty: String(empty) };
  return dcp?.produces && full + empty > 0 ? { figures } : null;
}

const withFigures =
  (...names: (keyof typeof PATTERNS)[]) =>
  (line: NodeLogLine): Reading => ({ ...quoting()(line), figures: figuresOf(line, ...names) });

/** Where a line must stand: on a DCP connection, on one that is known by its number alone, or anywhere. */
type Place = "dcp" | "numbered" | "node";

/** The first row that fits decides. */
const PHRASES: [RegExp, Place, Gist["about"], ((line: NodeLogLine) => Reading | null)?][] = [
  [/DCP connection opened successfully/, "numbered", "open"],
  [/Removing connection/, "dcp", "removed"],
  [/Creating (?:takeover )?stream|Attempting to add/, "dcp", "stream", stream],
  [
    /Stream closing|Setting stream to dead state, |Setting stream to dead state(?= \{|$)|End stream received/,
    "dcp",
    "end",
    end,
  ],
  [/Backfill complete/, "dcp", "backfill", backfill],
  [/setState: transitioning/, "node", "state", state],
  [/Vbucket marked as dead/, "dcp", "state", () => ({ detail: "dead" })],
  [/Receive ack for set vbucket state to active/, "dcp", "handed-over"],
  [/Stream request requires rollback/, "dcp", "rollback", rollback],
  [/Received rollback request/, "dcp", "rolled-back", withFigures("rollback")],
  [/Stream request failed/, "dcp", "refused", quoting("state", "start_seqno", "end_seqno")],
  [/Handling slow stream/, "dcp", "cursor-dropped", (line) => ({ figures: figuresOf(line, "seqno") })],
  [/Erroneous/, "dcp", "out-of-order", quoting("seqno", "last_seqno")],
  [/greater than bytesOutstanding/, "dcp", "over-acknowledged", quoting("bytes", "bytes_outstanding")],
  [/a message has not been received/, "dcp", "idle-timeout", quoting("dcp_idle_timeout", "since_last_recv")],
  [/ackedBytes has not changed/, "dcp", "stuck-consumer", quoting()],
  [/same name as a new connection/, "dcp", "name-taken"],
  [/no memory to complete replication/, "dcp", "no-memory", quoting()],
  [/handleResponse disconnecting/, "dcp", "error-reply", quoting("opcode", "status")],
  [/Unrecoverable error encountered|due to (?:read|write) error/, "numbered", "socket-error", socketError],
  [/Disconnecting\b/, "dcp", "hung-up", quoting()],
  [/Destroying connection/, "dcp", "totals", totals],
  [/cannot be scanned/, "dcp", "purged", (line) => (/purge/i.test(line.text) ? withFigures("purge")(line) : null)],
  [/checksum fail|[Cc]hecksum mismatch/, "node", "storage-error", quoting()],
  [/Couchbase version .*starting/, "node", "started"],
  [/due to unclean shutdown/, "node", "unclean-start", (line) => ({ figures: figuresOf(line, "seqno") })],
  [/Initiating (?:graceful )?shutdown/, "node", "shutdown"],
  [/running out of connections|[Tt]oo many (?:open )?connections/, "node", "no-connections", quoting()],
];

/** A client may leave with a reset, and many do. */
function socketError(line: NodeLogLine): Reading | null {
  const { text, json } = line;
  if (/reset by peer|Broken pipe/.test(text + json)) return null;
  return { words: /socket_error: ?[^,]*|due to .*/.exec(text)?.[0] ?? quoting("socket_error")(line).words };
}

/** Most lines fit no row, and one pattern finds that out before they are taken apart. */
export const ANY_PHRASE = new RegExp(PHRASES.map(([pattern]) => pattern.source).join("|"));

export function gistOf(line: NodeLogLine): Gist | null {
  const row = PHRASES.find(
    ([pattern, place]) => (place === "node" || (place === "dcp" ? line.dcp : line.id)) && pattern.test(line.text),
  );
  const reading = row?.[3] ? row[3](line) : {};
  if (!row || !reading) return null;
  const { about = row[2], words = "", detail = "", figures = {} } = reading;
  return { about, words: words.slice(0, LONGEST_WORDS), detail, figures };
}
