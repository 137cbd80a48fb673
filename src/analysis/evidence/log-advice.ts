// Advice to read a node's log, which must not ask for a log that the reader has already given.

import { splitAddress } from "../../wire/address.ts";
import type { Side } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";

/** The host by which the log of the node at a connection's server end names itself. */
export const loggedHostOf = ({ open }: Connection): string => open.log?.node?.host ?? splitAddress(open.server).host;

/** Whether the inputs include the log of one end. Only a server is known to be a node: a client may be the relay. */
export function hasLogOf({ loggedNodes }: Model, connection: Connection, end: Side | null = "server"): boolean {
  return end === "server" && loggedNodes.has(loggedHostOf(connection));
}

/** dcpscope knows only some lines of a log, so one that was given may still hold the reason. */
export const readLog = (given: boolean, whose = "node", when = " at that time"): string =>
  given
    ? `The ${whose}'s log is already an input, and the report shows what dcpscope found in it. Check its other lines${when}.`
    : `Read the ${whose}'s log${when}.`;
