// The handshake that a rotated part carries for a connection, as the events that tell it to a reader who missed it.
import { isStored } from "../../recording/format.ts";
import type { DataEvent, GapEvent, OpenEvent } from "../../wire/events.ts";

/** `carried` follows the open, unless an earlier part has introduced the connection. */
export interface RecordedOpen extends OpenEvent {
  carried?: (DataEvent | GapEvent)[];
}

export function withCarried(open: OpenEvent, handshake: unknown): RecordedOpen {
  const { time, connection } = open;
  const frames = (Array.isArray(handshake) ? handshake : [])
    .filter(isStored)
    .flatMap(({ from, bytes }): DataEvent[] =>
      (from === "client" || from === "server") && Buffer.isBuffer(bytes)
        ? [{ type: "data", time, connection, from, bytes }]
        : [],
    );
  if (frames.length === 0) return open;
  // Without these, the part would pass for a whole session in which a consumer acknowledges what it was never sent.
  const gaps = (["client", "server"] as const).map(
    (from): GapEvent => ({ type: "gap", time, connection, from, length: null, cause: "rotated" }),
  );
  return { ...open, carried: [...frames, ...gaps] };
}
