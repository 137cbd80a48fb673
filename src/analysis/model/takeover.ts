// One move of a vBucket, and what the legs in view prove about it.
import type { U64 } from "../../../dissectors/integers.ts";
import type { FieldValue } from "../../../dissectors/schema.ts";
import type { Connection } from "./connection.ts";
import type { TakeoverStep } from "./life-cycles.ts";
import type { Stream } from "./stream.ts";

export interface Moment {
  time: number;
  frame: number;
  /** The stream's count of items at that moment. */
  items: number;
}

/** A takeover as one connection saw it. */
export class TakeoverLeg {
  step: TakeoverStep = "catch-up";
  pendingSent: Moment | null = null;
  pendingAnswered: Moment | null = null;
  activeSent: Moment | null = null;
  activeAnswered: Moment | null = null;
  /** The producer has sent more since "pending", which it does only once it is dead. */
  drained = false;
  /** A state change was answered with an error. */
  refused = false;
  /** The end seqnos of the markers that await their acknowledgement. */
  readonly unanswered: U64[] = [];

  constructor(
    readonly takeover: Takeover,
    readonly stream: Stream,
    readonly started: Moment,
  ) {}

  get label(): string {
    return `${this === this.takeover.sourceLeg ? "producer" : "consumer"} leg (connection ${this.stream.connection.id})`;
  }

  /** When its stream or connection stopped. */
  get stopped(): number | null {
    const { stream } = this;
    return stream.endTime ?? stream.connection.closed?.time ?? stream.supersededAt?.time ?? null;
  }
}

export type Outcome = "completed" | "aborted" | "in-progress";
export type PhaseName = "catch-up" | "pending" | "drain" | "active";

export interface Phase {
  name: PhaseName;
  start: number;
  end: number;
  finished: boolean;
  frame: number;
  items: number;
  /** Each node's state once the phase has finished. */
  source: string;
  destination: string;
}

export interface NoActive {
  start: number;
  end: number;
  bound: "exact" | "at-least" | "at-most";
}

const PHASES: [PhaseName, source: string, destination: string][] = [
  ["catch-up", "active", "replica"],
  ["pending", "dead", "pending"],
  ["drain", "dead", "pending"],
  ["active", "dead", "active"],
];

export class Takeover {
  /** The connection on which the source node is the TCP server. */
  sourceLeg: TakeoverLeg | null = null;
  /** The connection on which the destination node is. */
  destinationLeg: TakeoverLeg | null = null;
  /** It opened with state 2, the early numbering of pending. */
  oldProducer = false;
  /** The control draft's command that asked for it. */
  command: { name: string; connection: number; frame: number; failure: string | null } | null = null;
  /** The chains that Set VBucket gave this vBucket before and after. */
  topologyBefore: FieldValue = null;
  topologyAfter: FieldValue = null;

  constructor(
    public vbucket: number | null,
    readonly time: number,
  ) {}

  get legs(): TakeoverLeg[] {
    return [this.sourceLeg, this.destinationLeg].filter((leg) => leg !== null);
  }

  /** The leg that times the phases: the source's, unless it shows less. */
  get mainLeg(): TakeoverLeg | undefined {
    const { legs } = this;
    return legs.find((leg) => leg.stream.historyKnown) ?? legs[0];
  }

  get connections(): number[] {
    const ids = this.legs.map((leg) => leg.stream.connection.id);
    return [...new Set(this.command ? [...ids, this.command.connection] : ids)].sort((a, b) => a - b);
  }

  /** Node names from a replication's name, or else the addresses in view. */
  get nodes(): { source: string | null; destination: string | null } {
    const named = this.legs.map((leg) => leg.stream.connection.route).find(Boolean);
    const address = (leg: TakeoverLeg | null): string | null => leg?.stream.connection.open.server ?? null;
    const direct =
      this.sourceLeg?.stream.connection.dialect === "upr-draft" ? this.sourceLeg.stream.connection.open.client : null;
    return {
      source: named?.source ?? address(this.sourceLeg),
      destination: named?.destination ?? address(this.destinationLeg) ?? direct,
    };
  }

  private get handedOver(): boolean {
    const endedWell = ({ stream, activeSent }: TakeoverLeg): boolean =>
      stream.endReason === "ok" && (activeSent !== null || !stream.historyKnown);
    return !this.some((leg) => leg.refused) && this.some((leg) => leg.activeAnswered !== null || endedWell(leg));
  }

  get outcome(): Outcome {
    if (this.handedOver) return "completed";
    return this.command?.failure || this.some((leg) => leg.stopped !== null) ? "aborted" : "in-progress";
  }

  /** The source goes dead, with no message, on reading the reply to "pending". */
  get sourceState(): "active" | "dead" | null {
    const { sourceLeg } = this;
    if (this.handedOver || this.some((leg) => leg.drained || leg.activeSent !== null)) return "dead";
    if (sourceLeg?.pendingAnswered) return isDraft(sourceLeg) ? null : "dead";
    return this.some((leg) => leg.stream.historyKnown && !leg.pendingAnswered) ? "active" : null;
  }

  /** A state counts once the destination has answered it; one sent and unanswered leaves it unknown. */
  get destinationState(): "replica" | "pending" | "active" | null {
    if (this.handedOver) return "active";
    const witness = [this.destinationLeg, this.sourceLeg].find((leg) => leg?.stream.historyKnown);
    if (!witness || witness.activeSent || this.some((leg) => leg.refused)) return null;
    if (this.some((leg) => leg.pendingAnswered !== null)) return "pending";
    return witness.pendingSent ? null : "replica";
  }

  /** From the source reading the reply to "pending" until "active" reaches the destination. Null if there was no such time, or it is not known. */
  noActive(now: number): NoActive | null {
    const { sourceLeg, destinationLeg } = this;
    const start = (sourceLeg?.pendingAnswered ?? destinationLeg?.pendingAnswered)?.time;
    if (start === undefined || this.sourceState !== "dead") return null;
    const exactStart = sourceLeg?.pendingAnswered != null && !isDraft(sourceLeg);
    const arrived = destinationLeg?.activeSent?.time;
    // Times from two machines' clocks may cross.
    if (arrived !== undefined) return { start, end: Math.max(start, arrived), bound: exactStart ? "exact" : "at-most" };
    if (this.destinationState === "pending") return { start, end: Math.max(start, now), bound: "at-least" };
    const sent = sourceLeg?.activeSent?.time;
    return sent === undefined ? null : { start, end: sent, bound: exactStart ? "at-least" : "at-most" };
  }

  phases(now: number, leg = this.mainLeg): Phase[] {
    if (!leg) return [];
    const moments = [leg.started, leg.pendingSent, leg.pendingAnswered, leg.activeSent, leg.activeAnswered];
    const stop = { time: leg.stopped ?? now, items: leg.stream.items };
    return PHASES.flatMap(([name, source, destination], index): Phase[] => {
      const from = moments[index];
      const to = moments[index + 1];
      // Without its end in view, a phase that is known to be over cannot be timed.
      if (!from || (!to && (moments.slice(index + 1).some(Boolean) || (this.handedOver && leg.stopped !== null))))
        return [];
      const end = to ?? stop;
      return [
        {
          name,
          start: from.time,
          end: Math.max(from.time, end.time),
          finished: Boolean(to),
          frame: from.frame,
          items: end.items - from.items,
          source,
          destination,
        },
      ];
    });
  }

  mayBeOfBucket(connection: Connection): boolean {
    return this.legs.every(({ stream }) => stream.connection.mayShareBucketWith(connection));
  }

  private some(test: (leg: TakeoverLeg) => boolean): boolean {
    return this.legs.some(test);
  }
}

const isDraft = (leg: TakeoverLeg): boolean => leg.stream.connection.dialect === "upr-draft";
