// How much of what a stream sent is known to have reached its consumer. That says nothing of what the consumer handled.
import { maxU64, type U64 } from "../../../dissectors/integers.ts";
import { NEVER } from "../../wire/events.ts";
import type { Connection } from "./connection.ts";

/** A stream's progress at one moment, with all the bytes that its connection had been charged by then. */
export interface Milestone {
  seqno: U64;
  time: number;
  charged: number;
}

/** A milestone for each item would cost a busy feed dearly. One this often is exact enough. */
const MILESTONE_EVERY = 1e6;
/** Enough to reach back past what a consumer that dies leaves unread. */
const MILESTONES_KEPT = 4;
/** A FIN that comes sooner may have crossed the data on its way. */
const CROSSING = 0.5e6;

/** TCP keeps order, so each of these signs holds for all that was sent before it. */
function hasArrived(connection: Connection, { time, charged }: Milestone): boolean {
  const { flow, noops, closed } = connection;
  if (noops.unanswered === null && noops.lastSent > time && noops.lastActivity >= noops.lastSent) return true;
  if (connection.wholeSession && flow.excess === null && flow.acked >= charged) return true;
  // A socket that is closed with data unread sends a reset.
  const orderly = closed?.how === "fin" && closed.from === connection.consumer && connection.feedPath === "clear";
  return orderly && closed.time - time >= CROSSING;
}

export class Receipts {
  private confirmed: U64 | null = null;
  private awaited: Milestone[] | null = null;
  private lastKept = NEVER;

  isDue(time: number): boolean {
    return time - this.lastKept >= MILESTONE_EVERY;
  }

  keep(connection: Connection, milestone: Milestone, time: number): void {
    this.lastKept = time;
    this.confirmed = this.arrived(connection, milestone);
    const awaited = [...(this.awaited ?? []), milestone].filter(({ seqno }) => seqno > (this.confirmed ?? -1));
    // The oldest stays, or a consumer that is always some way behind would never confirm one.
    if (awaited.length > MILESTONES_KEPT) awaited.splice(1, 1);
    this.awaited = awaited;
  }

  /** The highest seqno that is known to have arrived. */
  arrived(connection: Connection, latest: Milestone): U64 | null {
    const proved = [...(this.awaited ?? []), latest].findLast((each) => hasArrived(connection, each));
    return proved ? maxU64(proved.seqno, this.confirmed ?? 0) : this.confirmed;
  }
}
