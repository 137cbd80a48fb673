// What the input holds beside DCP.

import { byteSize, counted, grouped } from "../../base/words.ts";
import { tlsProblemIn } from "../../wire/tls-problems.ts";
import type { Model } from "../model/model.ts";
import { isOurs, tallyForeign } from "../model/other-traffic.ts";

const KINDS_LISTED = 5;

/** Largest first. */
function foreignTraffic(model: Model) {
  const tally = new Map(model.otherTraffic);
  for (const connection of model.connections.values()) if (!isOurs(connection)) tallyForeign(tally, connection);
  return [...tally].map(([kind, totals]) => ({ kind, ...totals })).sort((a, b) => b.bytes - a.bytes);
}

export function listForeignTraffic(model: Model): string[] {
  const kinds = foreignTraffic(model);
  const listed = kinds
    .slice(0, KINDS_LISTED)
    .map(({ kind, connections, bytes }) => `${kind} (${counted(connections, "connection")}, ${byteSize(bytes)})`);
  return kinds.length > KINDS_LISTED ? [...listed, `${grouped(kinds.length - KINDS_LISTED)} more kinds`] : listed;
}

export const endedWithoutDcp = ({ finished, sawDcp }: Model): boolean => finished && !sawDcp;

/** Unread TLS on ports that are not Couchbase's. */
export const foreignTls = (model: Model) =>
  foreignTraffic(model).flatMap(({ kind, tlsProblems }) =>
    Object.entries(tlsProblems).map(([problem, connections]) => ({
      kind,
      connections,
      problem: tlsProblemIn(problem),
    })),
  );

export const hiddenByTls = (model: Model): boolean =>
  foreignTls(model).length > 0 || [...model.connections.values()].some(({ tlsProblem }) => tlsProblem !== null);

/** What cannot be read may be DCP. */
export const holdsNoDcp = (model: Model): boolean => endedWithoutDcp(model) && !hiddenByTls(model);
