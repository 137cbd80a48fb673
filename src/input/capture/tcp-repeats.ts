// Tells a segment that was sent again from one that was captured again. Each place that a direction is seen from
// (an input, at a number of hops from the sender) is counted alone, and the place that saw most gives the total.
import type { Segment } from "./layers.ts";
import { ahead } from "./tcp-half.ts";

/** How far a copy may trail its original on a bridge or a mirror port, in packets and in time. */
const COPY_WITHIN_PACKETS = 64;
const COPY_WITHIN_MICROS = 100_000;
/** With no IP ID to go by, only a repeat of the last segment within this time is taken for a copy. */
const AT_ONCE_MICROS = 1000;

interface Place {
  end: number;
  time: number;
  resent: number;
  /** A ring of hashes of the latest packets. */
  recent: number[];
  packets: number;
}

export class TcpRepeats {
  /** Segments sent again. */
  resent = 0;
  /** There is seldom more than one. */
  private places: (Place & { key: number })[] = [];

  /** Whether a segment with data is a retransmission that has not been counted yet. A probe of bytes that have arrived is none. */
  isNew({ seq, time, ttl, ipId, stamp }: Segment, end: number, input: number, arrived: boolean): boolean {
    const key = input * 256 + ttl;
    const place = this.places.find((each) => each.key === key);
    const print = (seq ^ (ipId << 16) ^ Math.imul(stamp, 0x9e3779b1)) >> 1;
    if (!place) {
      this.places = this.places.concat({ key, end, time, resent: this.resent, recent: [print], packets: 1 });
      return false;
    }
    let counts = false;
    const pause = time - place.time;
    place.time = time;
    if (ahead(end, place.end) > 0) place.end = end;
    else if (!arrived && !(end === place.end && pause <= AT_ONCE_MICROS)) {
      const copy = ipId !== 0 && pause < COPY_WITHIN_MICROS && place.recent.includes(print);
      counts = !copy && ++place.resent > this.resent;
    }
    place.recent[place.packets++ % COPY_WITHIN_PACKETS] = print;
    if (counts) this.resent++;
    return counts;
  }
}
