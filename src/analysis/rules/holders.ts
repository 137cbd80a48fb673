// Who holds a feed back at this moment, tested in a fixed order.
import type { Connection } from "../model/connection.ts";
import type { Holder } from "../model/pace.ts";

const isShut = ({ flow, feedPath }: Connection): boolean => flow.full !== null || feedPath === "shut";

/** With the consumer's direction out of view, a producer that pauses may be waiting for a Buffer Ack. */
export const showsAcks = (connection: Connection): boolean =>
  connection.consumer !== null && connection.hears(connection.consumer);

function onOwnLeg(connection: Connection): Holder | null {
  const { feedPath } = connection;
  if (isShut(connection)) return "consumer";
  if (feedPath === "held") return "relay";
  return feedPath === "clear" ? null : "network";
}

/** Null if nothing does, in which case the producer owes an item or has none. */
export function holderOf(connection: Connection): Holder | null {
  const { peer } = connection;
  if (!peer || peer.closed) return onOwnLeg(connection);
  const source = connection.producerLeg;
  const destination = source === connection ? peer : connection;
  if (isShut(destination)) return "consumer";
  const comparable = source.wholeSession && destination.wholeSession;
  // The relay has data that it has not passed on, or a Buffer Ack.
  if (comparable && (source.flow.charged > destination.flow.charged || isShut(source))) return "relay";
  return onOwnLeg(source) ?? onOwnLeg(destination);
}
