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

/** A node answers a state change as it makes it, so a later reply shows that the change was late too. */
const PROMPT_REPLY = 100_000;

/** A takeover as one connection saw it. */
export class TakeoverLeg {
  step: TakeoverStep = "catch-up";
  pendingSent: Moment | null = null;
  pendingAnswered: Moment | null = null;
  activeSent: Moment | null = null;
  activeAnswered: Moment | null = null;
  /** The producer has sent more since "pending", which it does only once it is dead. */
  drained = false;
  /** When the latest message of a disk snapshot came. */
  lastFromDisk: number | null = null;
  /** The state changes that were answered with an error. */
  readonly refused = { pending: false, active: false };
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

  /** It stopped short, and nothing that would have finished it can have been missed. */
  get brokeOff(): boolean {
    const { connection, endReason, closedByClient, supersededAt } = this.stream;
    if (endReason !== null && endReason !== "ok") return true;
    const lastStep = this.activeSent ?? this.pendingAnswered ?? this.pendingSent ?? this.started;
    if (connection.coverage.lastLoss >= lastStep.time || !connection.producer || !connection.hears(connection.producer))
      return false;
    return (
      endReason !== null ||
      supersededAt !== null ||
      (closedByClient && this.stopped !== null) ||
      (connection.closed?.how ?? "unseen") !== "unseen"
    );
  }

  /** When its stream or connection stopped. */
  get stopped(): number | null {
    const { stream } = this;
    return stream.endTime ?? stream.connection.closed?.time ?? stream.supersededAt?.time ?? null;
  }
}

/** "unknown" is for one whose end was lost by the capture, or lies beyond it. */
export const OUTCOMES = ["completed", "aborted", "in-progress", "unknown"] as const;
export type Outcome = (typeof OUTCOMES)[number];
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
  bound: "exact" | "at-least" | "at-most" | "approximate";
}

const PHASES: [PhaseName, source: string, destination: string][] = [
  ["catch-up", "active", "replica"],
  ["pending", "dead", "pending"],
  ["drain", "dead", "pending"],
  ["active", "dead", "active"],
];

/** A node's log does not show a state being sent, so each of these takes in the wait for the reply that ends it. */
const LOGGED_PHASES: typeof PHASES = [
  ["catch-up", "dead", "pending"],
  ["drain", "dead", "active"],
];

export class Takeover {
  /** The connection on which the source node is the TCP server. */
  sourceLeg: TakeoverLeg | null = null;
  /** The connection on which the destination node is. */
  destinationLeg: TakeoverLeg | null = null;
  /** It opened with state 2, the early numbering of pending. */
  oldProducer = false;
  /** The control draft's command that asked for it. */
  command: { name: string; connection: number; frame: number; refusal: string | null } | null = null;
  /** The chains that Set VBucket gave this vBucket before and after. */
  topologyBefore: FieldValue = null;
  topologyAfter: FieldValue = null;
  /** The states that came into view after it had stopped. */
  readonly laterStates: { source?: string; destination?: string } = {};
  /** When a copy was first known to be active again, on the "source", the "destination" or another address. `exact` if it was seen being made so. */
  repair: { time: number; frame: number; on: string; exact: boolean } | null = null;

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

  /** A log does not show the reply to "pending" reaching the source. Only "active" proves that it did. */
  get sourceInDoubt(): boolean {
    return !this.showsItems && this.sourceLeft === null;
  }

  /** It is known from the logs of its nodes, which tell only of its start, its middle and its end. */
  get inWords(): boolean {
    return this.mainLeg?.stream.connection.shows.frames === false;
  }

  get showsItems(): boolean {
    return this.mainLeg?.stream.connection.shows.data ?? true;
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

  /** Whether its legs were timed by one clock, by several whose offset was measured, or by ones that cannot be compared. */
  get clocks(): "one" | "aligned" | "unrelated" {
    const opens = this.legs.map((leg) => leg.stream.connection.open);
    if (opens.some(({ clock }) => clock !== opens[0]?.clock)) return "unrelated";
    return opens.some(({ aligned }) => aligned) ? "aligned" : "one";
  }

  private get handedOver(): boolean {
    const endedWell = ({ stream, activeSent }: TakeoverLeg): boolean =>
      stream.endReason === "ok" && (activeSent !== null || !stream.historyKnown);
    return !this.some((leg) => leg.refused.active) && this.some((leg) => leg.activeAnswered !== null || endedWell(leg));
  }

  get outcome(): Outcome {
    if (this.handedOver) return "completed";
    if (this.command?.refusal || this.some((leg) => leg.brokeOff)) return "aborted";
    return this.some((leg) => leg.stopped !== null) ? "unknown" : "in-progress";
  }

  get sourceState(): string | null {
    return this.laterStates.source ?? this.sourceLeft;
  }

  get destinationState(): string | null {
    return this.laterStates.destination ?? this.destinationLeft;
  }

  /** The source node closed its leg, so it may be gone, whatever the state of its copy. */
  get sourceHungUp(): boolean {
    const logged = this.destinationLeg?.stream;
    if (logged?.connection.closed?.how === "logged")
      return logged.connection.closed.from === "client" && logged.endReason === null;
    const connection = this.sourceLeg?.stream.connection;
    return (
      connection?.hungUp === true &&
      connection.closed?.from === "server" &&
      connection.faults.length === 0 &&
      this.sourceLeg?.stream.endReason === null
    );
  }

  /** As the takeover left it. The source goes dead, with no message, on reading the reply to "pending". */
  get sourceLeft(): "active" | "dead" | null {
    const { sourceLeg } = this;
    if (this.handedOver || this.some((leg) => leg.drained || leg.activeSent !== null)) return "dead";
    if (sourceLeg?.pendingAnswered) return isDraft(sourceLeg) ? null : "dead";
    return !this.sourceHungUp && this.some((leg) => leg.stream.historyKnown && !leg.pendingAnswered) ? "active" : null;
  }

  /** A state counts once the destination has answered it; one sent and unanswered leaves it unknown. */
  get destinationLeft(): "replica" | "pending" | "active" | null {
    if (this.handedOver) return "active";
    if (this.inWords) return this.destinationLeg?.pendingAnswered ? "pending" : null;
    const witness = [this.destinationLeg, this.sourceLeg].find((leg) => leg?.stream.historyKnown);
    if (!witness || witness.activeSent || this.some(({ refused }) => refused.pending || refused.active)) return null;
    if (this.some((leg) => leg.pendingAnswered !== null)) return "pending";
    return witness.pendingSent ? null : "replica";
  }

  /** From the source reading the reply to "pending" until the destination takes "active". Null if there was no such time, or it is not known. */
  noActive(now: number): NoActive | null {
    const { sourceLeg, destinationLeg } = this;
    if (this.inWords) {
      // Each node's two lines enclose that time, on one clock.
      const leg = [destinationLeg, sourceLeg].find((each) => each?.pendingAnswered && each.activeAnswered);
      const [from, to] = [leg?.pendingAnswered, leg?.activeAnswered];
      return from && to ? { start: from.time, end: Math.max(from.time, to.time), bound: "at-most" } : null;
    }
    const start = (sourceLeg?.pendingAnswered ?? destinationLeg?.pendingAnswered)?.time;
    if (start === undefined || this.sourceLeft !== "dead") return null;
    const exactStart = sourceLeg?.pendingAnswered != null && !isDraft(sourceLeg);
    if (destinationLeg && !destinationLeg.stream.connection.shows.legs) {
      // Only the reply shows that "active" arrived.
      const { timeError } = destinationLeg.stream.connection.seenIn;
      const answered = destinationLeg.refused.active ? undefined : destinationLeg.activeAnswered?.time;
      return answered === undefined ? null : { start, end: Math.max(start, answered) + timeError, bound: "at-most" };
    }
    const arrived = destinationLeg?.refused.active ? undefined : destinationLeg?.activeSent?.time;
    const { clocks } = this;
    const until = (end: number, exact: boolean, oneClock: boolean): NoActive => ({
      start,
      end: Math.max(start, end),
      bound: !oneClock ? "approximate" : exact ? "exact" : "at-most",
    });
    if (destinationLeg && arrived !== undefined && (clocks !== "unrelated" || !sourceLeg?.pendingAnswered)) {
      const { activeAnswered, stream } = destinationLeg;
      if (!activeAnswered && !isDraft(destinationLeg)) {
        const { connection } = stream;
        const owed = connection.heardBoth && connection.coverage.lastLoss < arrived;
        const end = owed ? Math.min(connection.until(now), this.repair?.time ?? now) : arrived;
        return { start, end: Math.max(start, end), bound: "at-least" };
      }
      const late = activeAnswered && activeAnswered.time - arrived > PROMPT_REPLY;
      return until(late ? activeAnswered.time : arrived, exactStart && !late, clocks !== "aligned");
    }
    if (this.destinationLeft === "pending") {
      const { repair } = this;
      if (!repair) return { start, end: Math.max(start, now), bound: "at-least" };
      // The repair may have been seen by any of the inputs.
      const oneClock = this.legs.every((leg) => leg.stream.connection.open.clock === undefined);
      return until(repair.time, exactStart && repair.exact, oneClock);
    }
    const sent = sourceLeg?.activeSent?.time;
    return sent === undefined || (!exactStart && !isDraft(sourceLeg))
      ? null
      : { start, end: sent, bound: exactStart ? "at-least" : "at-most" };
  }

  phases(now: number, leg = this.mainLeg): Phase[] {
    if (!leg) return [];
    const { inWords } = this;
    const moments = inWords
      ? [leg.started, leg.pendingAnswered, leg.activeAnswered]
      : [leg.started, leg.pendingSent, leg.pendingAnswered, leg.activeSent, leg.activeAnswered];
    const stop = { time: leg.stopped ?? leg.stream.connection.until(now), items: leg.stream.items };
    return (inWords ? LOGGED_PHASES : PHASES).flatMap(([name, source, destination], index): Phase[] => {
      const from = moments[index];
      const to = moments[index + 1];
      // Without its end in view, a phase that is known to be over cannot be timed.
      if (
        !from ||
        (!to && (moments.slice(index + 1).some(Boolean) || (leg.stopped !== null && this.outcome !== "aborted")))
      )
        return [];
      // A move that came into view with "pending" had caught up before that.
      if (name === "catch-up" && (inWords ? !leg.stream.request : from.frame === to?.frame)) return [];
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

const isDraft = (leg: TakeoverLeg | null): boolean => leg?.stream.connection.dialect === "upr-draft";
