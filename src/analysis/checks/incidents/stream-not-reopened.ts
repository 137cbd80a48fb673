import { duration, millis, vbucketList } from "../../../text/words.ts";
import { askedElsewhere } from "../../evidence/consumers.ts";
import { ASKED_FOR_ENDS } from "../../evidence/health.ts";
import { movedAway } from "../../evidence/reopening.ts";
import { describeResume, resumePoint } from "../../evidence/resume-point.ts";
import { IN_FLIGHT, NOT_REOPENED } from "../../rules/thresholds.ts";
import { defineCheck } from "../check.ts";

export const streamNotReopened = defineCheck({
  code: "stream-not-reopened",
  kind: "incident",
  severity: "warning",
  meaning: "The producer ended a stream, and the consumer did not ask again for 5 s.",
  advice:
    "The consumer ignores the end reason, so that vBucket has silently stopped. Request it again from the resume point in the message.",
  on: {
    stream(stream, { model, now, report }) {
      const { connection, subscription, endTime, endReason, vbucket } = stream;
      if (stream.phase !== "ended" || endTime === null || stream.closedByClient || stream.takeover) return;
      if (ASKED_FOR_ENDS.includes(endReason ?? "closed")) return;
      const waited = connection.until(now) - endTime;
      // The new request may be among lost bytes.
      if (waited < NOT_REOPENED || !connection.heardBoth || connection.lastLoss >= endTime) return;
      if (subscription.latest !== stream || (subscription.lastRequest?.frame ?? 0) > stream.endFrame) return;
      if (movedAway(model, stream) || askedElsewhere(model, subscription, endTime - IN_FLIGHT)) return;
      const resume = resumePoint(stream);
      const { label } = connection;
      report({
        cause: `${endReason}`,
        time: endTime,
        connection: connection.id,
        vbucket,
        frames: [stream.endFrame],
        weight: waited,
        details: { end_reason: endReason, duration_ms: millis(waited) },
        message: ({ vbuckets }) =>
          `The producer ended the stream of ${vbucketList(vbuckets)} with reason ${endReason}, and ${label} did not ask again for ${duration(waited)}, while its connection stayed up. The consumer must request each again from the node that now holds it${resume ? ` (vBucket ${vbucket}: ${describeResume(resume)})` : ""}.`,
      });
    },
  },
});
