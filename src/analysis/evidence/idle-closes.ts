// Closes that each come after the same quiet are a timer's doing.
import { groupBy } from "../../base/collections.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { LOOP_REPEATS } from "../rules/thresholds.ts";
import { firstToClose } from "./closing.ts";

/** A shorter quiet is the rhythm of any feed. */
const SHORTEST_TIMEOUT = 2e6;
/** A timer fires late by no more than this factor. */
const SLACK = 1.1;

const quietOf = ({ beforeClose }: Connection): number => beforeClose.quiet;

function closedWhileIdle(connection: Connection): boolean {
  const { hungUp, coverage, noopInterval, lull, waitsAtClose, openStreams } = connection;
  const quiet = quietOf(connection);
  return (
    hungUp &&
    coverage.intact &&
    firstToClose(connection) === connection &&
    quiet >= SHORTEST_TIMEOUT &&
    // It would not have outlived a longer quiet; and an overdue noop or a debt is silence, not idleness.
    lull.longest < quiet * SLACK &&
    quiet < (noopInterval?.micros ?? Number.POSITIVE_INFINITY) &&
    waitsAtClose.every(({ kind, doubtful }) => kind === "liveness" || doubtful) &&
    openStreams.length > 0
  );
}

/** Connections that closed together count once, as they would if their node had died. */
function occasions(alike: Connection[]): number {
  const times = alike.map((connection) => connection.until(0)).sort((a, b) => a - b);
  return times.filter((time, index) => index === 0 || time - (times[index - 1] ?? 0) >= SHORTEST_TIMEOUT).length;
}

/** For each connection that an idle timeout closed, all that the same one did. */
export function idleCloses(model: Model): Map<Connection, Connection[]> {
  const idle = [...model.connections.values()].filter(closedWhileIdle).sort((a, b) => quietOf(a) - quietOf(b));
  const runs: Connection[][] = [];
  for (const onPath of groupBy(idle, ({ host, node, closed }) => `${host}/${node}/${closed?.from}`).values()) {
    let shortest = 0;
    for (const connection of onPath) {
      if (quietOf(connection) > shortest * SLACK) {
        shortest = quietOf(connection);
        runs.push([]);
      }
      runs.at(-1)?.push(connection);
    }
  }
  const timed = runs.filter((alike) => occasions(alike) >= LOOP_REPEATS);
  return new Map(timed.flatMap((alike) => alike.map((connection) => [connection, alike])));
}
