// Tells a reset that one end sent from a reset that something in between sent in its name. Each router takes one from
// a packet's TTL, so at one place all of an end's packets have the same, and a higher one is nearer to that end.
import type { MarkFields } from "../../wire/events.ts";

/** Fewer packets do not show that the TTL is steady. */
const PACKETS_TO_KNOW = 3;
/** A capture on a router shows each packet as it comes and as it goes. More TTLs than that are a route that varies. */
const STEADY_TTLS = 2;

interface Place {
  input: number;
  ttl: number;
  packets: number;
}

export class TcpOrigin {
  private readonly places: Place[] = [];
  private readonly resets: Place[] = [];

  see(input: number, ttl: number, reset: boolean): void {
    const places = reset ? this.resets : this.places;
    for (const place of places)
      if (place.input === input && place.ttl === ttl) {
        place.packets++;
        return;
      }
    places.push({ input, ttl, packets: 1 });
  }

  /** `watching` says whether an input would have shown the reset. */
  forgery(watching: (input: number) => boolean): MarkFields["forged-reset"]["sign"] | null {
    const { places, resets } = this;
    const foreign = ({ input, ttl }: Place): boolean => {
      const usual = places.filter((place) => place.input === input);
      const steady = usual.length <= STEADY_TTLS && usual.some(({ packets }) => packets >= PACKETS_TO_KNOW);
      return steady && usual.every((place) => place.ttl !== ttl);
    };
    if (resets.every(foreign)) return "ttl";
    const missedBy = ({ input, ttl }: Place): boolean =>
      resets.every((reset) => reset.input !== input && reset.ttl < ttl) && watching(input);
    return places.some(missedBy) ? "absent" : null;
  }
}
