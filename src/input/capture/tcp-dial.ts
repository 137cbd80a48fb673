// How an attempt to connect ended, for a connection that carried no byte.
import type { DialOutcome, Side } from "../../wire/events.ts";
import { Tcp } from "../../wire/tcp-ip.ts";

/** A sender repeats its SYN after this long, so a shorter wait proves nothing. */
const FIRST_TIMEOUT_MICROS = 1e6;
/** After three more SYNs, a dial is told of without waiting for its end. */
export const DIAL_PATIENCE_MICROS = 10e6;

export class TcpDial {
  private accepted = false;
  private told = false;

  constructor(readonly time: number) {}

  /** Any segment but a reset. A client that goes on past its SYN has been answered, even if that is out of view. */
  see(from: Side, flags: number): void {
    this.accepted ||= from === "server" || !(flags & Tcp.syn);
  }

  /** Each of these two gives an outcome at most once between them. */
  closedBy(from: Side): DialOutcome | null {
    if (this.accepted) return this.once(from === "server" ? "dropped" : "abandoned");
    return this.once(from === "server" ? "refused" : "unanswered");
  }

  givenUpAt(time: number): DialOutcome | null {
    return this.accepted || time - this.time < FIRST_TIMEOUT_MICROS ? null : this.once("unanswered");
  }

  private once(outcome: DialOutcome): DialOutcome | null {
    if (this.told) return null;
    this.told = true;
    return outcome;
  }
}
