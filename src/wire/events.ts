// Every source of traffic (proxy, capture, recording) yields these events and nothing else, which is
// why they all give the same answers. Times are microseconds since 1970.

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
   * It is a replication read from the cluster manager's log, which holds only control frames, each of them whole.
   * `client` and `server` are then the names of the source and the destination node.
   */
  log?: { name: string | null; bucket: string | null };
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

export const GAP_CAUSES = ["lost", "snap-length", "limit", "disk", "log", "stuck"] as const;

/** Bytes that the peers exchanged but the observer did not see. */
export interface GapEvent {
  type: "gap";
  time: number;
  connection: number;
  from: Side;
  length: number | null;
  cause: (typeof GAP_CAUSES)[number];
}

export const CLOSE_KINDS = ["fin", "rst", "unseen", "logged", "stopped"] as const;

/**
 * A FIN ends one direction, and all the others both. "unseen": the observer has let go of the connection. From a log,
 * "logged" is a socket that closed, it is not known how, and "stopped" is the cluster manager's own doing.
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
}

export const MARK_KINDS = [
  "listening",
  "fault",
  "input-truncated",
  "packets-skipped",
  "limit-reached",
  "end",
  "add-stream",
  "close-stream",
  "log-ends",
  "log-resumes",
  "tls-unread",
  "input-skipped",
  "clocks",
] as const;

/** The observer's own remark: an address it listens on, a fault it injected, a limit it met, or the moment it stopped looking. From a log, also a request that the cluster manager tells of in words. */
export interface MarkEvent {
  type: "mark";
  time: number;
  kind: (typeof MARK_KINDS)[number];
  text: string;
  connection: number | null;
  vbucket: number | null;
}

export type WireEvent = OpenEvent | DataEvent | GapEvent | CloseEvent | PathEvent | MarkEvent;
export type EventSink = (event: WireEvent) => void;

export const kept = (event: WireEvent): WireEvent =>
  event.type === "data" ? { ...event, bytes: Buffer.from(event.bytes) } : event;

export const mark = (time: number, kind: MarkEvent["kind"], text = ""): MarkEvent => ({
  type: "mark",
  time,
  kind,
  text,
  connection: null,
  vbucket: null,
});
