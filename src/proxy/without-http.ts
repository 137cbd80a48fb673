// A stand-in for a node answers HTTP on its data port. That is no DCP traffic and carries a password, so the tap is not shown it.
import type { WireEvent } from "../wire/events.ts";
import { sniffForeign } from "../wire/foreign.ts";
import type { Tap } from "./tunnel.ts";

/** For one connection, whose opening is held back until the next event shows what it is. */
export function withoutHttp(tap: Tap): Tap {
  let opening: WireEvent | null = null;
  let isHttp = false;
  return {
    congestion: () => tap.congestion(),
    push(event) {
      if (event.type === "open") {
        opening = event;
        return;
      }
      if (opening) {
        isHttp = event.type === "data" && sniffForeign(event.bytes) === "HTTP";
        if (!isHttp) tap.push({ ...opening, time: event.time });
        opening = null;
      }
      if (!isHttp) tap.push(event);
    },
  };
}
