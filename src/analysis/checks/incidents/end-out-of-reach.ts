import { duration } from "../../../base/words.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import { END_REPLACED } from "../../rules/requests.ts";
import { FRESH_HIGH_SEQNO, SLOW_SCAN } from "../../rules/thresholds.ts";
import { defineCheck } from "../check.ts";

/** Some clients write "no end" as the greatest value of a narrower or a signed integer. */
const MEANS_NO_END = [2n ** 31n - 1n, 2n ** 32n - 1n, 2n ** 53n - 1n, 2n ** 63n - 1n, 2n ** 64n - 1n];

export const endOutOfReach = defineCheck({
  code: "end-out-of-reach",
  kind: "incident",
  severity: "warning",
  exceptions: "note if the connection has other streams and none has ended",
  meaning:
    "A stream has been quiet for 30 s, and its end seqno is above the vBucket's high seqno. Only new writes can end it.",
  advice: "Take the end seqno from the high seqno of the same vBucket and history, or set the to_latest flag.",
  on: {
    stream(stream, { model, now, report }) {
      const { request, connection, vbucket, lastTime, reached } = stream;
      const quiet = connection.until(now) - lastTime;
      if (!request || quiet < SLOW_SCAN || !stream.live || stream.midSnapshot) return;
      if (request.flags & END_REPLACED || MEANS_NO_END.includes(BigInt(request.end))) return;
      const { high } = model.facts.of(connection, vbucket);
      if (!high || high.seqno >= request.end || high.seqno < reached || high.time < lastTime - FRESH_HIGH_SEQNO) return;
      if (connection.coverage.lastLoss >= lastTime || (stream.owed && reached < stream.owed.seqno)) return;
      const all = [...connection.streams];
      // A consumer whose streams all wait like this may mean to wait for writes.
      const oddOneOut = all.length === 1 || all.some(({ endReason }) => endReason === "ok");
      report({
        cause: `${connection.owner?.id}`,
        severity: oddOneOut ? "warning" : "note",
        outcome: "open",
        connection: connection.id,
        vbucket,
        time: lastTime,
        frames: [request.frame, high.frame],
        topics: ["request", "data"],
        gist: ({ who, vbuckets }) => `${who} waits on ${someVbuckets(vbuckets)} for an end above the high seqno`,
        message: `${connection.label} asked for vBucket ${vbucket} up to end seqno ${request.end}, but the node reported a high seqno of ${high.seqno}. The stream has been quiet for ${duration(quiet)}, and cannot end until writes reach that seqno.`,
        advice:
          "Check where the end seqno came from. It may belong to another vBucket, or to the history before a failover or a flush. Close the stream. Ask again up to the current high seqno, or with the to_latest flag.",
        details: { end_seqno: String(request.end), high_seqno: String(high.seqno) },
      });
    },
  },
});
