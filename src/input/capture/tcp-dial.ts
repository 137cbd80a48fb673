// How an attempt to connect ended, for a connection that carried no byte.
import type { DialOutcome, Side } from "../../wire/events.ts";
import { Tcp } from "../../wire/tcp-ip.ts";
import type { Segment } from "./layers.ts";

/** A sender repeats its SYN after this long, so a shorter wait proves nothing. */
const FIRST_TIMEOUT_MICROS = 1e6;
/** After three more SYNs, a dial is told of without waiting for its end. */
export const DIAL_PATIENCE_MICROS = 10e6;

export class TcpDial {
  private accepted = false;
  /** What ICMP said. Some senders try again after it, so it settles nothing until the dial is given up. */
  private bounced: Segment["bounced"] = null;
  private told = false;

  constructor(readonly time: number) {}

  /** Any segment but a reset. A client that goes on past its SYN has been answered, even if that is out of view. */
  see(from: Side, { flags, bounced }: Segment): void {
    this.bounced ??= bounced;
    this.accepted ||= from === "server" || !(flags & Tcp.syn);
  }

  /** Each of these two gives an outcome at most once between them. */
  closedBy(from: Side): DialOutcome | null {
    if (this.accepted) return this.once(from === "server" ? "dropped" : "abandoned");
    return this.once(from === "server" ? "refused" : (this.bounced ?? "unanswered"));
  }

  givenUpAt(time: number): DialOutcome | null {
    if (this.accepted || (!this.bounced && time - this.time < FIRST_TIMEOUT_MICROS)) return null;
    return this.once(this.bounced ?? "unanswered");
  }

  private once(outcome: DialOutcome): DialOutcome | null {
    if (this.told) return null;
    this.told = true;
    return outcome;
  }
}
