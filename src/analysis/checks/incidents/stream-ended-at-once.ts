import { StreamFlag } from "../../../../dissectors/codes.ts";
import type { StreamRequest } from "../../model/stream.ts";
import { atFrame, defineCheck } from "../check.ts";

const REQUEST_FIELDS = ["start", "end", "uuid", "snapStart", "snapEnd", "flags", "filter"] as const;

function changes(before: StreamRequest, after: StreamRequest): string {
  const changed = REQUEST_FIELDS.filter((name) => before[name] !== after[name]).map(
    (name) =>
      `${name.replace(/[A-Z]/, (capital) => `_${capital.toLowerCase()}`)} from ${before[name]} to ${after[name]}`,
  );
  return changed.length > 0
    ? ` Since the request before it: ${changed.join(", ")}.`
    : " The request before it was the same.";
}

export const streamEndedAtOnce = defineCheck({
  code: "stream-ended-at-once",
  kind: "incident",
  severity: "note",
  meaning: "A stream ended with nothing sent.",
  advice: "Its end seqno was not above its start. The message shows what changed since the request before.",
  on: {
    streamEnded(end, { report }) {
      const { request, vbucket, endReason, historyKnown, snapshots, takeover, subscription } = end.stream;
      if (endReason !== "ok" || !request || !historyKnown || snapshots > 0 || takeover) return;
      const before = subscription.streams.at(-2)?.request;
      const bounded = request.flags & (StreamFlag.disk_only | StreamFlag.to_latest) ? "the latest seqno" : request.end;
      const message = `The stream of vBucket ${vbucket} ended at once with nothing to send: it asked from ${request.start} to ${bounded}.${before ? changes(before, request) : ""}`;
      report({ ...atFrame(end), message });
    },
  },
});
