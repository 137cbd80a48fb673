import { covering, waitsBy } from "../../evidence/causes.ts";
import {
  adviceFor,
  debtorOf,
  howLong,
  lasting,
  partyOf,
  someVbuckets,
  unlessDead,
  waitDetails,
} from "../../evidence/phrases.ts";
import { areNeighbours } from "../../evidence/waits/stream-debts.ts";
import { isOverdue, type Wait, type WaitOf } from "../../model/wait.ts";
import { atWait, type CheckContext, defineCheck } from "../check.ts";

const stalledBackfillsOn = waitsBy(
  ({ connection }) => connection.node,
  (waits) =>
    waits.filter(
      (wait) =>
        (wait.kind === "window" || wait.kind === "tcp") &&
        isOverdue(wait) &&
        wait.connection.openStreams.some((stream) => stream.inDiskSnapshot && stream.midSnapshot),
    ),
);

/** For a stream that never began: the stall of another consumer that keeps backfills open on the same node meanwhile. */
function slotHolder(context: CheckContext, { connection, facts, since, until }: WaitOf<"item">): Wait | undefined {
  if (facts.stream.snapshots > 0) return undefined;
  return covering(stalledBackfillsOn(context, connection.node), since, until, (other) =>
    areNeighbours(connection, other.connection),
  );
}

export const streamStalled = defineCheck({
  code: "stream-stalled",
  kind: "incident",
  severity: "warning",
  meaning:
    "A stream stopped for 10 s or more, inside a snapshot or below a known high seqno. The input shows nothing that blocked the producer.",
  advice:
    "Read the stream's `items_remaining` and `backfill_*` in `cbstats dcp`. Reopening the stream often ends the stall.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "item" || !isOverdue(wait)) return;
      const { connection } = wait;
      const { stream, reached, owed, snapshot } = wait.facts;
      const range = snapshot?.ranged ? ` ${snapshot.start}-${snapshot.end}` : "";
      const place = snapshot
        ? `inside its ${snapshot.kind} snapshot${range}`
        : `although the node had shown that it holds seqno ${owed}`;
      let window = "The input does not show whether the window was open.";
      if (connection.wholeSession)
        window = connection.flow.window ? "The window was open." : "There was no flow control.";
      const at = atWait(wait, context);
      const holder = at.follows ? undefined : slotHolder(context, wait);
      context.report({
        ...at,
        follows: at.follows ?? holder,
        reproducible: snapshot?.ranged === true,
        cause: `${connection.owner?.id}/${snapshot !== null}`,
        gist: (totals) =>
          `${partyOf(wait)} sent nothing of ${someVbuckets(totals.vbuckets)} to ${totals.who} ${lasting(wait, totals)}`,
        effect: (totals) => `stalled ${someVbuckets(totals.vbuckets)}${holder ? ` of ${totals.who}` : ""}`,
        message: `On ${connection.label}, vBucket ${stream.vbucket} stopped at seqno ${reached}, ${place}: ${debtorOf(wait)} sent nothing on that stream ${howLong(wait)}. ${window}${unlessDead(wait)}`,
        advice: adviceFor(
          wait,
          holder
            ? `A bucket runs a limited number of backfills at once. The backfills of ${holder.connection.label} are stalled and may hold every slot. Unblock or disconnect that consumer first.`
            : "Look at this stream in the node's `cbstats dcp` (state, items_remaining, backfill). Close the stream and reopen it from the consumer's own checkpoint. That often ends the stall.",
        ),
        details: { ...waitDetails(wait), last_seqno: String(reached), high_seqno: owed?.toString() ?? null },
      });
    },
  },
});
