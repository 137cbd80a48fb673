// What still works while one direction's bytes do not get through. That tells a dead host from a path that is dead
// one way, and both from a path that drops only large packets.
import { NEVER, type Outage } from "../../wire/events.ts";
import type { Segment } from "./layers.ts";
import { ahead } from "./tcp-half.ts";

/** A smaller segment fits the least MTU that IPv6 allows, and so nearly any path. */
const LARGE_SEGMENT = 1200;
/** A packet from the receiver this soon after the first retransmission may have been on its way already. */
const IN_FLIGHT_MICROS = 1e6;
/** One packet between two retransmissions may be the first after the path has healed. */
const TIMES_HEARD = 2;

export class TcpOutage {
  /** The segment that was last sent again, and when it first was. */
  private stuck: { seq: number; length: number; since: number } | null = null;
  private timesHeard = 0;
  private lastHeard = NEVER;
  /** The hole that the receiver first reported, and how much had arrived beyond it. */
  private overtaken: { hole: number; by: number } | null = null;
  private firstFullEnd: number | null = null;
  private fullPassed = false;

  /** New bytes from the sender. */
  send(end: number, length: number, mss: number | null): void {
    if (length >= (mss ?? LARGE_SEGMENT)) this.firstFullEnd ??= end;
  }

  resend(seq: number, length: number, time: number): void {
    if (this.stuck?.seq !== seq) this.stuck = { seq, length, since: time };
    else if (this.lastHeard - this.stuck.since > IN_FLIGHT_MICROS) this.timesHeard++;
    this.lastHeard = NEVER;
  }

  /** A segment from the receiver. */
  acknowledge({ ack, sack, time }: Segment, advanced: boolean): void {
    this.lastHeard = time;
    if (advanced) {
      this.stuck = this.overtaken = null;
      this.timesHeard = 0;
      this.fullPassed ||= this.firstFullEnd !== null && ahead(ack, this.firstFullEnd) >= 0;
    }
    // A block below the ACK only reports a duplicate.
    if (sack && ahead(sack.start, ack) > 0)
      this.overtaken ??= { hole: ahead(sack.start, ack), by: ahead(sack.end, sack.start) };
  }

  /** How long the same segment has been sent again. */
  waited(time: number): number {
    return Math.max(0, Math.round(time - (this.stuck?.since ?? time)));
  }

  report(mss: number, unseen: boolean): Outage {
    const { stuck, overtaken, fullPassed } = this;
    const heard = this.timesHeard >= TIMES_HEARD;
    const size = Math.min(mss, stuck?.length ?? overtaken?.hole ?? 0);
    // Where full segments used to pass, the small one may just have been the last before the path died.
    const suspect = size >= LARGE_SEGMENT && (!fullPassed || (heard && overtaken !== null));
    if (!suspect || (overtaken && overtaken.by >= size)) return { heard, tooLarge: null, unseen };
    return { heard, tooLarge: overtaken ? "proven" : "possible", unseen };
  }
}
