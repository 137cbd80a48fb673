// The present moment of a capture that is still arriving. Its packets carry another machine's time, and may reach us
// late or all at once, so only the length of a silence is taken from our own clock.

/** libpcap holds a packet for up to 1 s before tcpdump sees it, and the pipe gets as long again. */
const USUAL_DELAY_MICROS = 2e6;
/** A pipe that held packets back is expected to do so again for this long. */
const DELAY_HOLDS_MICROS = 600e6;
/** Packets that outrun our own clock by this much are a file, and its end is no silence of the wire. */
const POURED_MICROS = 5e6;

export class CaptureClock {
  /** How long we have waited since the last packet came. */
  silence = 0;
  private lastPacket: number | null = null;
  private trusted = true;
  private lastArrival = 0;
  /** The most that a packet's time has been ahead of its arrival. Catching up on a backlog does not raise it. */
  private lead: number | null = null;
  /** How much that has risen of late. */
  private outrun = 0;
  private delay = { micros: 0, time: 0 };

  /** Null until there is a packet. It steps back if a packet proves that the silence was the pipe's. */
  get now(): number | null {
    if (this.lastPacket === null || !this.trusted || this.poured) return this.lastPacket;
    return this.lastPacket + Math.max(0, this.silence - USUAL_DELAY_MICROS - this.delay.micros);
  }

  get poured(): boolean {
    return this.outrun > POURED_MICROS;
  }

  /** `arrival` is by our own clock. */
  packet(time: number, arrival: number): void {
    const lead = Math.max(this.lead ?? Number.NEGATIVE_INFINITY, time - arrival);
    const outrun = this.outrun + lead - (this.lead ?? lead) - (arrival - this.lastArrival);
    this.outrun = Math.min(Math.max(outrun, 0), 2 * POURED_MICROS);
    this.lead = lead;
    this.lastArrival = arrival;
    // The part of the silence that the packets' own times do not account for.
    const held = this.lastPacket === null ? 0 : this.silence - Math.max(0, time - this.lastPacket);
    if (held > this.delay.micros || time - this.delay.time > DELAY_HOLDS_MICROS)
      this.delay = { micros: Math.max(0, held), time };
    this.lastPacket = time;
    this.silence = 0;
  }

  /** A silence is not `trusted` while the pipe is known to hold something back. */
  waited(micros: number, trusted = true): void {
    this.trusted = trusted;
    this.silence += micros;
  }
}
