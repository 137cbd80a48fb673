// Phrases that several checks share.
import { statusName } from "../../../dissectors/codes.ts";
import { counted, duration, millis, vbucketList } from "../../base/words.ts";
import type { Connection } from "../model/connection.ts";
import { lengthOf, type Wait } from "../model/wait.ts";
import { IN_FLIGHT } from "../rules/thresholds.ts";
import { lastSignOfLife } from "./waits/liveness.ts";

/** "for 6.0 s", and how the wait stands. */
export function howLong(wait: Wait): string {
  const length = `for ${duration(lengthOf(wait))}`;
  if (wait.outcome === "open") return `${length} so far`;
  return wait.outcome === "closed" && wait.connection.hungUp ? `${length}, until the connection closed` : length;
}

/** The party that held things up, as the subject of a sentence. */
export function debtorOf({ connection, debtor, blame }: Wait): string {
  if (blame === "relay") return "the relay between the legs";
  const role = connection.producer === null ? debtor : debtor === connection.producer ? "producer" : "consumer";
  return blame === "debtor" ? `the ${role}` : `the ${role} or the relay before it`;
}

/** Whom a connection serves, in few words. */
export function consumerOf({ route, name, label, host }: Connection): string {
  if (route) return `the replica on ${route.destination}`;
  return name === null ? `a client on ${host}` : label;
}

/** Like `debtorOf`, but by name, for a sentence that stands alone. */
export function partyOf({ connection, debtor, blame }: Wait): string {
  const { route, open, isReplication, producer } = connection;
  if (blame === "relay") return "the cluster manager's relay";
  if (debtor === "client" && !isReplication) return consumerOf(connection);
  const role = debtor === producer ? "source" : "destination";
  const name = debtor === "server" ? open.server : route?.[role];
  return `${name ? `node ${name}` : `the ${role} node`}${blame === "relay-or-debtor" ? " or the relay" : ""}`;
}

/** "a", "a and b", or "a and others". */
export function some(names: string[]): string {
  const [first = "", second, ...rest] = new Set(names);
  return second === undefined ? first : `${first} and ${rest.length > 0 ? "others" : second}`;
}

/** More vBuckets than this are counted, since a list of them would drown its sentence. */
const VBUCKETS_LISTED = 4;

export function someVbuckets(vbuckets: number[]): string {
  const { size } = new Set(vbuckets);
  return size > 0 && size <= VBUCKETS_LISTED ? vbucketList(vbuckets) : counted(size, "vBucket");
}

/** "for 6.0 s", of the longest wait among a finding's. */
export const lasting = (wait: Wait, { count }: { count: number }): string =>
  `for ${count > 1 ? "up to " : ""}${duration(lengthOf(wait))}`;

export const CHECK_THE_RELAY = "Check the cluster manager on the destination node, which relays between the legs.";

export const CHECK_THE_DESTINATION =
  "A data node delays its Buffer Acks when its bucket is short of memory. Check the destination's memory quota and disk queue.";

/** `advice` is for a wait that is the debtor's own doing. */
export function adviceFor({ blame }: Wait, advice: string): string {
  if (blame === "relay") return CHECK_THE_RELAY;
  return blame === "debtor"
    ? advice
    : `${advice} To find out whether the node or the relay is the cause, capture both legs.`;
}

export const waitDetails = (wait: Wait) => ({ duration_ms: millis(lengthOf(wait)) });

/** A status, with the replier's own words if it gave any. */
export const refusedWith = (status: number, context: string): string =>
  `${statusName(status)}${context && ` ("${context}")`}`;

/** With noops off and nothing else on the connection, a debt of the producer's may be a dead path. */
export const unlessDead = ({ connection, since }: Wait): string =>
  connection.noopInterval === null && lastSignOfLife(connection) < since + IN_FLIGHT
    ? " The input shows no noop, and nothing else came. So a dead connection would look the same."
    : "";
