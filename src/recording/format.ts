// The recording format: a header, then one msgpack map for each wire event. docs/recording-format.md specifies it.

import {
  CLOSE_KINDS,
  DIAL_OUTCOMES,
  FAULT_ACTIONS,
  FORGERY_SIGNS,
  faultText,
  GAP_CAUSES,
  MAX_TIME,
  type Mark,
  type MarkFields,
  type MarkKind,
  type Outage,
  PATH_STATES,
  type WireEvent,
} from "../wire/events.ts";
import { DETAILS, FIGURES, type NodeStatement, SUBJECTS } from "../wire/node-statements.ts";
import { tlsProblemIn } from "../wire/tls-problems.ts";

export const FORMAT_NAME = "dcpscope";
export const FORMAT_VERSION = 1;

export interface RecordingHeader {
  type: "header";
  time: number;
  /** Shared by the files of one rotated recording, which `part` numbers from 1. */
  session: string;
  part: number;
}

/** A map that names the format near its start. */
export function isRecording(head: Buffer): boolean {
  const first = head[0] ?? 0;
  return ((first & 0xf0) === 0x80 || first === 0xde) && head.subarray(0, 128).includes(FORMAT_NAME);
}

type Stored = Record<string, unknown>;

export const isStored = (value: unknown): value is Stored => typeof value === "object" && value !== null;

// msgpackr would write a number as large as a time stamp as a float.
export const storeHeader = ({ time, session, part }: RecordingHeader): Stored => ({
  format: FORMAT_NAME,
  version: FORMAT_VERSION,
  time: BigInt(time),
  session,
  part,
});
/** A type of its own, so that an older release skips the connection rather than blame it for the frames it lacks. */
const LOG_OPEN = "log-open";
const NODE_LOG_OPEN = "node-log-open";
const textOrNull = (value: unknown): string | null => (typeof value === "string" ? value : null);
const storeTime = (time: number): bigint => BigInt(Math.round(time));

/** Every stored mark has a `text`, which is all that the releases read of it. */
function storedText(mark: Mark): string {
  if (mark.kind === "fault") return faultText(mark);
  if (mark.kind === "listening") return mark.address;
  if (mark.kind === "tls-unread") return mark.problem;
  return "text" in mark ? mark.text : "";
}

export function storeEvent(event: WireEvent): Stored {
  const time = storeTime(event.time);
  if (event.type === "path") return { ...event, time, since: storeTime(event.since) };
  if (event.type === "mark") return { ...event, time, text: storedText(event) };
  if (event.type !== "open" || !event.log) return { ...event, time };
  return { ...event, type: event.log.node ? NODE_LOG_OPEN : LOG_OPEN, time };
}

export function wholeNumber(value: unknown): number | null {
  const number = typeof value === "bigint" ? Number(value) : value;
  return typeof number === "number" && Number.isInteger(number) && number >= 0 && number <= MAX_TIME ? number : null;
}

const among = <Word extends string>(words: readonly Word[], value: unknown): Word | undefined =>
  words.find((word) => word === value);

/** The releases stored a fault as text alone: its rule, which starts with the action, then its target in brackets. */
function migrateFault(text: string): MarkFields["fault"] {
  const [bracketed = "", target = ""] = / \(([^(]+)\)$/.exec(text) ?? [];
  const rule = text.slice(0, text.length - bracketed.length).trimStart();
  return { action: FAULT_ACTIONS.find((action) => rule.startsWith(action)) ?? null, rule, target };
}

/** Redaction keeps `detail` and `figures`, so they must be only what they claim to be. */
function loadStatement(_: string, { node, about, words, detail, figures }: Stored): NodeStatement {
  const digits = FIGURES.map((name) => [name, textOrNull(isStored(figures) && figures[name]) ?? ""] as const);
  return {
    node: textOrNull(node) ?? "",
    about: among(SUBJECTS, about) ?? "last-line",
    words: textOrNull(words) ?? "",
    detail: among(DETAILS, detail) ?? "",
    figures: Object.fromEntries(digits.filter(([, value]) => /^\d{1,20}$/.test(value))),
  };
}

const words = (text: string) => ({ text });
const nothing = () => ({});

const MARK_LOADERS: { [Kind in MarkKind]: (text: string, stored: Stored) => MarkFields[Kind] } = {
  listening: (address) => ({ address }),
  fault: (text, { action, rule, target }) =>
    typeof rule === "string" && typeof target === "string"
      ? { action: among(FAULT_ACTIONS, action) ?? null, rule, target }
      : migrateFault(text),
  dial: (_, { client, server, outcome }) => ({
    client: textOrNull(client) ?? "",
    server: textOrNull(server) ?? "",
    outcome: among(DIAL_OUTCOMES, outcome) ?? "failed",
  }),
  resent: (_, { from, bytes, waited }) => ({
    from: from === "client" ? "client" : "server",
    bytes: wholeNumber(bytes) ?? 0,
    waited: wholeNumber(waited) ?? 0,
  }),
  "forged-reset": (_, { sign }) => ({ sign: among(FORGERY_SIGNS, sign) ?? "ttl" }),
  "tls-unread": (text) => ({ problem: tlsProblemIn(text) }),
  "input-truncated": words,
  "input-skipped": words,
  "packets-skipped": words,
  "limit-reached": words,
  clocks: words,
  "add-stream": nothing,
  "close-stream": nothing,
  "log-ends": nothing,
  "log-resumes": nothing,
  "node-said": loadStatement,
  "wire-ends": nothing,
  end: nothing,
};
const MARK_KINDS = Object.keys(MARK_LOADERS) as MarkKind[];

const loadOutage = ({ heard, tooLarge, unseen }: Stored): Outage => ({
  heard: heard === true,
  tooLarge: among(["proven", "possible"], tooLarge) ?? null,
  unseen: unseen === true,
});

/** The event that a stored map holds; "unknown" for a kind that a later release added; null if it is malformed. */
export function loadEvent(stored: Stored): WireEvent | "unknown" | null {
  const { type } = stored;
  const time = wholeNumber(stored.time);
  const connection = wholeNumber(stored.connection);
  const from = among(["client", "server"], stored.from);
  if (time === null || typeof type !== "string") return null;
  switch (type) {
    case "data":
      return connection !== null && from && Buffer.isBuffer(stored.bytes)
        ? { type, time, connection, from, bytes: stored.bytes }
        : null;
    case LOG_OPEN:
    case NODE_LOG_OPEN:
    case "open": {
      const log = isStored(stored.log) ? stored.log : {};
      const { host, produces } = isStored(log.node) ? log.node : ({} as Stored);
      const node = type === NODE_LOG_OPEN && { node: { host: textOrNull(host) ?? "", produces: produces === true } };
      const { client, server, midstream, proxy } = stored;
      if (connection === null || typeof client !== "string" || typeof server !== "string") return null;
      return {
        type: "open",
        time,
        connection,
        client,
        server,
        midstream: midstream === true,
        proxy: textOrNull(proxy),
        ...(type !== "open" && { log: { name: textOrNull(log.name), bucket: textOrNull(log.bucket), ...node } }),
        ...(typeof stored.clock === "number" && { clock: stored.clock, aligned: stored.aligned === true }),
      };
    }
    case "gap":
      return connection !== null && from
        ? {
            type,
            time,
            connection,
            from,
            length: wholeNumber(stored.length),
            cause: among(GAP_CAUSES, stored.cause) ?? "lost",
          }
        : null;
    case "close":
      return connection !== null && from
        ? { type, time, connection, from, how: among(CLOSE_KINDS, stored.how) ?? "unseen" }
        : null;
    case "path": {
      const state = among(PATH_STATES, stored.state);
      if (connection === null || !from) return null;
      const [unacked, resent] = [wholeNumber(stored.unacked) ?? 0, wholeNumber(stored.resent) ?? 0];
      const since = Math.min(wholeNumber(stored.since) ?? time, time);
      const outage = isStored(stored.outage) && { outage: loadOutage(stored.outage) };
      return state
        ? {
            type,
            time,
            connection,
            from,
            state,
            since,
            unacked,
            resent,
            roundTrip: wholeNumber(stored.roundTrip),
            ...outage,
          }
        : "unknown";
    }
    case "mark": {
      const kind = among(MARK_KINDS, stored.kind);
      if (!kind) return "unknown";
      const fields = MARK_LOADERS[kind](textOrNull(stored.text) ?? "", stored);
      return { type, time, kind, connection, vbucket: wholeNumber(stored.vbucket), ...fields } as Mark;
    }
    default:
      return "unknown";
  }
}
