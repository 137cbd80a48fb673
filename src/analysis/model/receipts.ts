// How much of what a stream sent is known to have reached its consumer. That says nothing of what the consumer handled.
import { maxU64, type U64 } from "../../../dissectors/integers.ts";
import type { Connection } from "./connection.ts";

/** A stream's progress at one moment, with all the bytes that its connection had been charged by then. */
export interface Milestone {
  seqno: U64;
  time: number;
  charged: number;
}

/** A milestone for each item would cost a busy feed dearly. One this often is exact enough. */
export const MILESTONE_EVERY = 1e6;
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
  /** Oldest first. It is changed in place, because a busy feed keeps a thousand milestones a second. */
  private readonly awaited: Milestone[] = [];

  keep(connection: Connection, milestone: Milestone): void {
    const { awaited } = this;
    this.confirmed = this.arrived(connection, milestone);
    awaited.push(milestone);
    let kept = 0;
    for (const each of awaited) if (each.seqno > (this.confirmed ?? -1)) awaited[kept++] = each;
    while (awaited.length > kept) awaited.pop();
    // The oldest stays, or a consumer that is always some way behind would never confirm one.
    if (kept > MILESTONES_KEPT) awaited.splice(1, 1);
  }

  /** The highest seqno that is known to have arrived. */
  arrived(connection: Connection, latest: Milestone): U64 | null {
    let proved: Milestone | undefined = latest;
    for (let index = this.awaited.length; proved && !hasArrived(connection, proved); )
      proved = index > 0 ? this.awaited[--index] : undefined;
    return proved ? maxU64(proved.seqno, this.confirmed ?? 0) : this.confirmed;
  }
}
