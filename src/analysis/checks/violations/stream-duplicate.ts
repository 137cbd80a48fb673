import { END_REPLACED } from "../../rules/requests.ts";
import { IN_FLIGHT } from "../../rules/thresholds.ts";
import { defineCheck } from "../check.ts";

export const streamDuplicate = defineCheck({
  code: "stream-duplicate",
  kind: "violation",
  severity: "error",
  breach: "a vBucket had two streams at once",
  meaning: "A second stream was accepted for a vBucket while the first was open.",
  on: {
    stream(stream, { model, now, report }) {
      const { connection, supersededAt, vbucket, phase, historyKnown, request } = stream;
      if (!supersededAt || phase !== "open" || !historyKnown) return;
      // A stream that has finished is replaced, and its Stream End, if still queued, is never sent.
      if (supersededAt.windowShut || (request && (request.flags & END_REPLACED || stream.reached >= request.end)))
        return;
      // The older stream's Stream End may yet be on its way.
      if (!model.finished && !connection.closed && now - supersededAt.time < IN_FLIGHT) return;
      const message = `A second stream for vBucket ${vbucket} was accepted on ${connection.label} while the first was open. A producer must refuse it with status 0x02.`;
      report({ time: supersededAt.time, connection: connection.id, vbucket, frames: [supersededAt.frame], message });
    },
  },
});
