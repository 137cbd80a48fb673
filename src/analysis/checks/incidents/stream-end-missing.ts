import { StreamFlag } from "../../../../dissectors/codes.ts";
import { MAX_U64 } from "../../../../dissectors/integers.ts";
import { duration } from "../../../text/words.ts";
import { END_OVERDUE } from "../../rules/thresholds.ts";
import { defineCheck } from "../check.ts";

export const streamEndMissing = defineCheck({
  code: "stream-end-missing",
  kind: "incident",
  severity: "warning",
  meaning: "A stream reached its end seqno, and no Stream End came in 5 s.",
  advice: "A fault in the producer or a relay. A consumer that waits for it hangs.",
  on: {
    stream(stream, { now, report }) {
      const { connection, request, vbucket } = stream;
      if (stream.phase !== "open" || !stream.historyKnown || stream.supersededAt || !request) return;
      if (
        request.end === MAX_U64 ||
        request.flags & (StreamFlag.takeover | StreamFlag.disk_only | StreamFlag.to_latest)
      )
        return;
      const waited = connection.until(now) - stream.lastTime;
      if (stream.position < request.end || stream.midSnapshot || connection.flow.full || waited < END_OVERDUE) return;
      const message = `vBucket ${vbucket} reached its end seqno ${request.end} on ${connection.label}, but no Stream End came in ${duration(waited)}. A consumer that waits for one will hang.`;
      report({
        time: stream.lastTime,
        connection: connection.id,
        vbucket,
        frames: [request.frame],
        weight: waited,
        message,
      });
    },
  },
});
