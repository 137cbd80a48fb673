// What an unfinished snapshot proves.
import type { Stream } from "../../model/stream.ts";
import { ITEM_OVERDUE, SLOW_FILTERED_SCAN, SLOW_SCAN } from "../../rules/thresholds.ts";

/** A consumer without collections is not told of seqnos that it may not see, so a snapshot may end this far short. */
const HIDDEN_TAIL = 10n;

/** How long the rest of a stream's snapshot may take, and whether it need come at all. Null if there is no rest. */
export function snapshotDebt(stream: Stream): { limit: number; doubtful: boolean } | null {
  const { snapshot, connection, request } = stream;
  if (!snapshot || !stream.snapshotKnown || !stream.midSnapshot) return null;
  const seesAll =
    connection.handshake.features?.includes("collections") ||
    connection.handshake.syncReplication ||
    connection.isReplication;
  const mustGoOn = seesAll || !snapshot.ranged || stream.itemsInSnapshot === 0;
  const doubtful = !mustGoOn && BigInt(snapshot.end) - BigInt(stream.reached) < HIDDEN_TAIL;
  if (stream.inDiskSnapshot && request?.filter) return { limit: SLOW_FILTERED_SCAN, doubtful };
  return { limit: mustGoOn ? ITEM_OVERDUE : SLOW_SCAN, doubtful };
}
