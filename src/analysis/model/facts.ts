// The kinds of fact that a story is made of. A fact holds what must be equal for two happenings to be told as one.
// What may differ between them, such as a vBucket or a seqno, goes into the journal's entry beside it.

import type { DialOutcome } from "../../wire/events.ts";
import type { Testimony } from "../../wire/node-statements.ts";
import type { WaitKind } from "./wait.ts";

/** Who did something. The last three are the parties of a replication. */
export type Party = "client" | "node" | "source" | "destination" | "cluster manager";

/** A duration's number of digits in whole seconds: 0 below 1 s, 1 below 10 s. It keeps the slow apart from the quick. */
type Magnitude = number;
export const magnitudeOf = (micros: number): Magnitude => (micros < 1e6 ? 0 : String(Math.floor(micros / 1e6)).length);

/** A stream request, in the respects in which one can be unusual. */
export interface Asking {
  from: "zero" | "latest" | "seqno";
  /** Where it starts against the last seqno that its consumer had been sent, or against a rollback. */
  stands: "first" | "at" | "past" | "before" | "in-unordered" | "at-rollback" | "off-rollback";
  bounded: boolean;
  /** It resumes without naming a history. */
  noUuid: boolean;
  /** The names of its unusual flags. */
  flags: string;
}

interface Facts {
  dial: { client: string; server: string; outcome: DialOutcome };
  /** How far a connection's handshake came. */
  arrival: { step: "joined" | "connected" | "opened" };
  /** A connection that carried no DCP and met no trouble. */
  bystander: object;
  /** A request outside the streams that succeeded. */
  errand: object;
  /** `says` is the replier's text without its numbers. */
  refusal: { name: string; status: number; says: string; by: Party };
  request: Asking & { status: number; says: string };
  data: {
    /** The kinds of snapshot. */
    snapshots: string;
    amount: "none" | "usual" | "large";
    /** Where the stream stood at its last message. */
    left: "whole" | "in-snapshot" | "behind" | "short-of-end";
    /** Its consumer had had a stream of the vBucket before. */
    resumed: boolean;
  };
  end: { reason: string; askedFor: boolean };
  takeover: { outcome: string /** Its longest step, unless all was quick. */; phase: string; lasted: Magnitude };
  state: { state: string; set: boolean };
  map: { bucket: string; owner: string | null };
  /** `stuck` names a value that stood still while another of the same reply moved. */
  poll: { name: string; stuck: string };
  wait: { of: WaitKind; detail: string; debtor: Party; outcome: string; lasted: Magnitude };
  /** The producer sent no stream message. */
  pause: { lasted: Magnitude };
  resent: { by: Party };
  shut: { by: Party; lasted: Magnitude };
  gap: { by: Party };
  fault: { rule: string };
  close: { by: Party | null; how: string; quiet: Magnitude; streaming: boolean };
  /** A connection that is still open, and quiet, when the view ends. */
  lull: { streaming: boolean };
  /** A node's log. `says` is its text without its numbers. */
  said: { about: Testimony; node: string; says: string };
  /** A backfill that a node's log tells of. */
  backfill: object;
  /** One of more kinds than a journal keeps apart. */
  overflow: { of: string };
}

export type FactKind = keyof Facts;
export type FactOf<Kind extends FactKind> = { kind: Kind } & Facts[Kind];
export type Fact = { [Kind in FactKind]: FactOf<Kind> }[FactKind];

/** The numbers that happenings carry. */
export type Measure =
  | "length"
  | "total"
  | "idle"
  | "start"
  | "end"
  | "sent"
  | "distance"
  | "rollback"
  | "items"
  | "seqno"
  | "bytes"
  | "window"
  | "interval"
  | "streams"
  | "closes"
  | "revision"
  | `${"first" | "last"} ${string}`;
