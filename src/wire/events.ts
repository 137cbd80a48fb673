// Every source of traffic (proxy, capture, recording) yields these events and nothing else, which is
// why they all give the same answers. Times are microseconds since 1970.
import type { NodeStatement } from "./node-statements.ts";
import type { TlsProblem } from "./tls-problems.ts";

export type Side = "client" | "server";

export const otherSide = (side: Side): Side => (side === "client" ? "server" : "client");

/** Later than any real time stamp, and still a valid date. */
export const MAX_TIME = Number.MAX_SAFE_INTEGER;

/** A first value for a time. Unlike 0 it is stored as a double, so the first real time does not undo optimised code. */
export const NEVER = Number.NEGATIVE_INFINITY;

export interface OpenEvent {
  type: "open";
  time: number;
  connection: number;
  /** `host:port` of each TCP end. */
  client: string;
  server: string;
  /** The connection began before it was observed. */
  midstream: boolean;
  /** The `host:port` at which a proxy accepted it. */
  proxy: string | null;
  /**
   * It was read from a log, and sources.ts says what that shows. With `node` the log is that data node's own.
   * Without, it is the cluster manager's, and `client` and `server` are the names of the source and the destination.
   */
  log?: { name: string | null; bucket: string | null; node?: { host: string; produces: boolean } };
  /** Set where inputs have several clocks. Only times with the same number can be compared. */
  clock?: number;
  /** That clock is several, brought together by a measured offset. */
  aligned?: boolean;
}

export interface DataEvent {
  type: "data";
  time: number;
  connection: number;
  from: Side;
  /** Lent until the source reads on, because fresh memory costs more than parsing does. Copy them to keep them. */
  bytes: Buffer;
}

export const GAP_CAUSES = ["lost", "snap-length", "limit", "disk", "log", "stuck", "rotated"] as const;

/** Bytes that the peers exchanged but the observer did not see. */
export interface GapEvent {
  type: "gap";
  time: number;
  connection: number;
  from: Side;
  length: number | null;
  cause: (typeof GAP_CAUSES)[number];
}

export const CLOSE_KINDS = ["fin", "rst", "unseen", "logged", "stopped", "removed"] as const;

/**
 * A FIN ends one direction, and all the others both. "unseen": the observer has let go of the connection. From a log,
 * "logged" is a socket that closed, it is not known how, and "stopped" is the cluster manager's own doing.
 * "removed" is a data node's word for any close, and does not tell which end made it.
 */
export interface CloseEvent {
  type: "close";
  time: number;
  connection: number;
  from: Side;
  how: (typeof CLOSE_KINDS)[number];
}

/**
 * What keeps one direction's bytes from flowing:
 * - `shut`: the receiver's TCP window is shut, or nearly so
 * - `queued`: the sender has more, and waits on the path
 * - `resending`: nothing gets through, and the sender tries again
 * - `held`: the proxy itself has stopped reading
 */
export const PATH_STATES = ["clear", "shut", "queued", "resending", "held"] as const;
export type PathState = (typeof PATH_STATES)[number];

/** What still worked while a direction was `resending`. */
export interface Outage {
  /** The receiver went on sending packets of its own. */
  heard: boolean;
  /** What is stuck is a large segment. "proven": a smaller, later one got through. "possible": no full one ever had. */
  tooLarge: "proven" | "possible" | null;
  /** The bytes are missing from the capture too, so their retransmissions are not in view. */
  unseen: boolean;
}

/** How a reset shows that its supposed sender did not send it: by its TTL, or by its absence from a capture nearer to that end. */
export const FORGERY_SIGNS = ["ttl", "absent"] as const;

/** TCP's own evidence about the bytes that one end sends. It also shows that the other end is in view. */
export interface PathEvent {
  type: "path";
  time: number;
  connection: number;
  from: Side;
  state: PathState;
  /** When the state began, which can often be told only afterwards. */
  since: number;
  unacked: number;
  /** Segments sent again, so far. */
  resent: number;
  /** The shortest time yet from the observer to the receiver and back, in microseconds. */
  roundTrip: number | null;
  outage?: Outage;
}

export const FAULT_ACTIONS = ["delay", "drop", "stall", "cut-before", "cut-after", "reply", "end-stream"] as const;

/**
 * How an attempt to connect ended, if it carried no byte:
 * - `refused`: a reset answered the SYN
 * - `unanswered`: nothing did
 * - `unreachable`: there was no route, or no such host
 * - `failed`: the proxy could not connect for another reason, such as TLS
 * - `dropped`, `abandoned`: it was accepted, and then the server or the client closed it
 */
export const DIAL_OUTCOMES = ["refused", "unanswered", "unreachable", "failed", "dropped", "abandoned"] as const;
export type DialOutcome = (typeof DIAL_OUTCOMES)[number];

/** Sentences for the user. Code passes them on, and never looks inside. */
type Words = { text: string };
type Nothing = Record<never, never>;

/**
 * Each kind of mark, with its own fields. A new kind also needs a row in `MARK_LOADERS` (recording/format.ts).
 * Redaction replaces `text`, `words` and a fault's `rule`, so no other field may hold the user's data.
 */
export interface MarkFields {
  listening: { address: string };
  /** `target` names the frame that the rule met. `action` is null where a recording does not tell it. */
  fault: { action: (typeof FAULT_ACTIONS)[number] | null; rule: string; target: string };
  /** The ends are `host:port`, and the time is that of the first SYN. */
  dial: { client: string; server: string; outcome: DialOutcome };
  /** TCP sent a segment of so many bytes again, so many microseconds after it first sent that same segment again. */
  resent: { from: Side; bytes: number; waited: number };
  /** The reset that closed the connection came from something between its ends. */
  "forged-reset": { sign: (typeof FORGERY_SIGNS)[number] };
  "tls-unread": { problem: TlsProblem };
  "input-truncated": Words;
  "input-skipped": Words;
  "packets-skipped": Words;
  "limit-reached": Words;
  clocks: Words;
  /** Requests that the cluster manager's log tells of, without their frames. */
  "add-stream": Nothing;
  "close-stream": Nothing;
  "log-ends": Nothing;
  "log-resumes": Nothing;
  /** A line of a data node's log. */
  "node-said": NodeStatement;
  /** The captures stop here, and a log goes on. */
  "wire-ends": Nothing;
  /** The observer stopped looking. */
  end: Nothing;
}

export type MarkKind = keyof MarkFields;

/** What the observer itself has to say, beside the traffic. */
export type Mark<Kind extends MarkKind = MarkKind> = {
  [Each in Kind]: {
    type: "mark";
    time: number;
    kind: Each;
    connection: number | null;
    vbucket: number | null;
  } & MarkFields[Each];
}[Kind];

/** A mark that is only words. */
export type Remark = Extract<Mark, Words>;

export type WireEvent = OpenEvent | DataEvent | GapEvent | CloseEvent | PathEvent | Mark;
export type EventSink = (event: WireEvent) => void;

export const kept = (event: WireEvent): WireEvent =>
  event.type === "data" ? { ...event, bytes: Buffer.from(event.bytes) } : event;

type Given<Fields> = keyof Fields extends never ? [] : keyof Fields extends keyof Words ? [text: string] : [Fields];

/** A mark on no connection and no vBucket. */
export function mark<Kind extends MarkKind>(time: number, kind: Kind, ...[own]: Given<MarkFields[Kind]>): Mark<Kind> {
  const fields = (typeof own === "string" ? { text: own } : own) as MarkFields[Kind];
  return { type: "mark", time, kind, connection: null, vbucket: null, ...fields };
}

export const faultText = ({ rule, target }: MarkFields["fault"]): string => (target ? `${rule} (${target})` : rule);
