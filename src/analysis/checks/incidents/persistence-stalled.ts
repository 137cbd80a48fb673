import { duration, millis } from "../../../base/words.ts";
import { consumerOf, someVbuckets } from "../../evidence/phrases.ts";
import { holdsBack, stuckPolls } from "../../evidence/stuck-polls.ts";
import { CHECK_THE_DISK } from "../../rules/routine.ts";
import { defineCheck } from "../check.ts";

/** A busy node writes its vBuckets in turn, but comes to each one sooner than this. */
const NOT_PERSISTED = 10e6;

export const persistenceStalled = defineCheck({
  code: "persistence-stalled",
  kind: "incident",
  severity: "warning",
  meaning:
    "In the replies to a poll, a vBucket's persisted seqno stayed the same for 10 s, below its current seqno. If the polling client's window is full, 2 s is enough.",
  advice: "The node is not writing the vBucket to disk. A consumer that waits for persistence is delayed.",
  on: {
    session(_model, context) {
      for (const stuck of stuckPolls(context)) {
        const { connection, poll, persisted, current, since } = stuck;
        const length = poll.until - since;
        // An ephemeral bucket has no disk, and always answers 0. That matters only to a client that waits for more.
        const diskless = Number(persisted) === 0;
        if ((diskless || length < NOT_PERSISTED) && !holdsBack(context, stuck)) continue;
        context.report({
          cause: connection.node,
          connection: connection.id,
          vbucket: poll.vbucket,
          time: since,
          lastTime: poll.until,
          frames: [poll.frame],
          weight: length,
          about: [poll],
          topics: ["poll"],
          gist: ({ vbuckets }) =>
            `node ${connection.open.server} wrote nothing of ${someVbuckets(vbuckets)} to disk for ${vbuckets.length > 1 ? "up to " : ""}${duration(length)}`,
          message: ({ vbuckets }) =>
            `In the ${poll.name} replies to ${consumerOf(connection)}, the persisted seqno of vBucket ${poll.vbucket} stayed at ${persisted} for the last ${duration(length)}, although the current seqno reached ${current}.${vbuckets.length > 1 ? ` The same is true for each of ${someVbuckets(vbuckets)}, with its own seqnos.` : ""}`,
          advice: `${diskless ? "If the bucket is ephemeral, it persists nothing: turn the client's persistence polling off. " : ""}${CHECK_THE_DISK} A consumer that forwards only persisted changes must wait until the node writes them.`,
          details: { persisted_seqno: String(persisted), current_seqno: String(current), duration_ms: millis(length) },
        });
      }
    },
  },
});
