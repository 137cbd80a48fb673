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
import { isOverdue } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

export const streamStalled = defineCheck({
  code: "stream-stalled",
  kind: "incident",
  severity: "warning",
  meaning:
    "A stream stopped inside a snapshot, or behind a high seqno in view, for 10 s or more while nothing in view held the producer back.",
  advice: "Read the stream's `items_remaining` and `backfill_*` in `cbstats dcp`. Reopening the stream often frees it.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "item" || !isOverdue(wait)) return;
      const { connection } = wait;
      const { stream, reached, owed, snapshot } = wait.facts;
      const range = snapshot?.ranged ? ` ${snapshot.start}-${snapshot.end}` : "";
      const place = snapshot
        ? `inside its ${snapshot.kind} snapshot${range}`
        : `although the node gave its high seqno as ${owed}`;
      let window = "Whether the window was open is not in view.";
      if (connection.wholeSession)
        window = connection.flow.window ? "The window was open." : "There was no flow control.";
      context.report({
        ...atWait(wait, context),
        reproducible: snapshot?.ranged === true,
        cause: `${connection.owner?.id}/${snapshot !== null}`,
        gist: (totals) =>
          `${partyOf(wait)} sent nothing of ${someVbuckets(totals.vbuckets)} to ${totals.who} ${lasting(wait, totals)}`,
        effect: (totals) => `stalled ${someVbuckets(totals.vbuckets)}`,
        message: `On ${connection.label}, vBucket ${stream.vbucket} stopped at seqno ${reached}, ${place}: ${debtorOf(wait)} sent nothing on it ${howLong(wait)}. ${window}${unlessDead(wait)}`,
        advice: adviceFor(
          wait,
          "Look at this stream in the node's `cbstats dcp` (state, items_remaining, backfill). Closing and reopening it from the consumer's own checkpoint often frees it.",
        ),
        details: { ...waitDetails(wait), last_seqno: String(reached), high_seqno: owed?.toString() ?? null },
      });
    },
  },
});
