// What the tracker tells the checks. A plain item in its place is not announced, so it costs them nothing.
import type { U64 } from "../../../dissectors/integers.ts";
import type { Problem } from "../../../dissectors/reader.ts";
import type { Fields, Message } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Mark, Side } from "../../wire/events.ts";
import type { Connection } from "./connection.ts";
import type { PendingRequest } from "./pending-requests.ts";
import type { StreamRefusal } from "./refusal.ts";
import type { Branch, OpenPrepare, Stream, StreamRequest } from "./stream.ts";
import type { TakeoverLeg } from "./takeover.ts";

/** Like the frame in it, an announcement is valid only during the call that receives it. */
export interface OnConnection {
  connection: Connection;
  seen: SeenFrame;
}

export interface OnStream extends OnConnection {
  stream: Stream;
}

interface Marker {
  start: U64;
  end: U64;
  flags: number;
}

export interface Announcements {
  /** The observer's own remark, and the number of the frame before it. */
  mark: { mark: Mark; frame: number };
  /** Bytes that are not a frame. */
  framingLost: { connection: Connection; from: Side; problem: Problem; time: number };
  malformed: OnConnection & { name: string; problem: Problem };
  clusterMap: OnConnection & { map: Fields };
  /** A request came from the end that may not send it. */
  wrongSender: OnConnection & { message: Message };
  /** A request on a connection whose Open has not been seen to succeed. */
  unopened: OnConnection & { message: Message };
  secondOpen: OnConnection;
  /** A message or datatype that only some connections may carry. */
  optionalMessage: OnConnection & { message: Message; streamId: number };
  /** A reply, after it has been applied to the model. */
  answered: OnConnection & { request: PendingRequest; status: number; context: string };

  /** The stream is in the model, and its request has been marked as made good. */
  accepted: OnStream & { request: StreamRequest };
  /** A stream request was refused or rolled back. */
  streamRefused: OnConnection & StreamRefusal;
  failoverLog: OnConnection & { vbucket: number; log: Branch[] };
  /** A producer's message that belongs to no stream that could still carry it. */
  strayMessage: OnConnection & { name: string; streamId: number; stream: Stream | undefined };

  // The two about noops come before the record of them has moved on.
  /** A charged message began with `outstanding` bytes filling the window. */
  sentIntoFullWindow: OnConnection & { outstanding: number; window: number };

  noop: OnConnection;
  noopReply: OnConnection;

  // These four come before the takeover has moved on.
  /** A step that the table of a takeover's life does not allow. */
  takeoverMisstep: OnStream & { breaks: string };
  ackMarker: OnStream;
  stateChange: OnStream & { state: string; draft: boolean };
  takeoverReply: OnStream & { leg: TakeoverLeg; name: string; status: number };

  // These five come before the stream has moved on, so it still shows what went before.
  /** An item, or a Seqno Advanced, that is not the next thing in its snapshot's range. */
  misplacedItem: OnStream & { name: string; seqno: U64 };
  marker: OnStream & Marker;
  /** The start or end of a snapshot that has no range. */
  boundary: OnStream & { kind: "oso" | "draft"; starts: boolean };
  secondPrepare: OnStream & { earlier: OpenPrepare };
  /** A commit or abort that does not name the open prepare of its key. */
  unmatchedOutcome: OnStream & { name: string; open: OpenPrepare | undefined };

  seqnoAcknowledged: OnStream & { seqno: U64 };
  repeatedKey: OnStream;
  cacheTransfer: OnStream & { fields: Fields };
  /** The tracker has had to forget something. */
  limit: OnConnection & { of: "requests" | "prepares" | "keys" };
}

export type Announce = <Name extends keyof Announcements>(name: Name, what: Announcements[Name]) => void;
