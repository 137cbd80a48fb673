// What an unfinished snapshot proves.
import type { Stream } from "../../model/stream.ts";
import { ITEM_OVERDUE, SLOW_FILTERED_SCAN, SLOW_SCAN } from "../../rules/thresholds.ts";

/** Even a slow disk passes over this many seqnos in a second. */
const SLOWEST_SCAN_RATE = 1000;

/** How long the rest of a stream's snapshot may take, and whether it need come at all. Null if there is no rest. */
export function snapshotDebt(stream: Stream): { limit: number; doubtful: boolean } | null {
  const { snapshot, connection, request, mustGoOn, tailMayBeHidden: doubtful } = stream;
  if (!snapshot || !stream.snapshotKnown || !stream.midSnapshot) return null;
  if (stream.inDiskSnapshot && request?.filter) return { limit: SLOW_FILTERED_SCAN, doubtful };
  const limit = mustGoOn ? ITEM_OVERDUE : SLOW_SCAN;
  // A node filters for the default collection where collections were not agreed, and a late view hides any filter.
  const mayBeFiltered =
    !connection.isReplication && !(request && connection.handshake.features?.includes("collections"));
  if (!stream.inDiskSnapshot || !mayBeFiltered) return { limit, doubtful };
  const scan = (Number(BigInt(snapshot.end) - BigInt(stream.reached)) / SLOWEST_SCAN_RATE) * 1e6;
  return { limit: Math.max(limit, Math.min(scan, SLOW_FILTERED_SCAN)), doubtful };
}
