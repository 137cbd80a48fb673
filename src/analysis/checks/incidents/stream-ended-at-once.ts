import { StreamFlag } from "../../../../dissectors/codes.ts";
import { MAX_U64, type U64 } from "../../../../dissectors/integers.ts";
import { askedElsewhere } from "../../evidence/consumers.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import type { Stream, StreamRequest } from "../../model/stream.ts";
import { defineCheck } from "../check.ts";

const REQUEST_FIELDS = ["start", "end", "uuid", "snapStart", "snapEnd", "flags", "filter"] as const;

const shown = (value: U64 | string | null): string => (value === MAX_U64 || value === null ? "none" : `${value}`);

function changes(before: StreamRequest, after: StreamRequest): string {
  const changed = REQUEST_FIELDS.filter((name) => before[name] !== after[name]).map(
    (name) =>
      `${name.replace(/[A-Z]/, (capital) => `_${capital.toLowerCase()}`)} from ${shown(before[name])} to ${shown(after[name])}`,
  );
  return changed.length > 0
    ? ` Changed since the previous request: ${changed.join(", ")}.`
    : " The previous request was the same.";
}

/** The request before the one that a stream answered, even if it was refused. */
function requestBefore({ subscription, request, startFrame }: Stream): StreamRequest | undefined {
  const { streams, marks } = subscription;
  const isEarlier = (other?: StreamRequest | null): boolean => (other?.frame ?? Number.NaN) < (request?.frame ?? 0);
  let index = subscription.streamsBefore(startFrame) - 1;
  while (index > 0 && !isEarlier(streams[index]?.request)) index--;
  return [streams[index], ...marks.filter((mark) => mark.kind !== "fault")]
    .flatMap((each) => each?.request ?? [])
    .filter(isEarlier)
    .sort((a, b) => a.frame - b.frame)
    .at(-1);
}

export const streamEndedAtOnce = defineCheck({
  code: "stream-ended-at-once",
  kind: "incident",
  severity: "note",
  exceptions: "warning if the previous request had no end seqno, and no later request came",
  meaning: "A stream ended with nothing sent. The message shows what changed since the previous request.",
  advice: 'An end seqno of 0 does not mean "no end". For a stream with no end, send 2^64-1.',
  on: {
    stream(stream, { model, report }) {
      const { request, vbucket, endReason, endTime, historyKnown, snapshots, takeover, subscription, connection } =
        stream;
      if (endReason !== "ok" || endTime === null || !request || !historyKnown || snapshots > 0 || takeover) return;
      const before = requestBefore(stream);
      const byFlag = (request.flags & (StreamFlag.disk_only | StreamFlag.to_latest)) !== 0;
      const last = subscription.lastRequest === request && !askedElsewhere(model, subscription, endTime);
      const lostItsEnd = last && !byFlag && before?.end === MAX_U64 && request.end <= request.start;
      report({
        cause: `${lostItsEnd}`,
        follows: lostItsEnd ? before : undefined,
        severity: lostItsEnd ? "warning" : "note",
        connection: connection.id,
        vbucket,
        time: endTime,
        frames: [stream.endFrame],
        gist: lostItsEnd
          ? (totals) =>
              `${totals.who} asked again for ${someVbuckets(totals.vbuckets)} with end seqno ${request.end}, and got nothing`
          : undefined,
        message: `The stream of vBucket ${vbucket} ended at once with nothing to send: ${connection.label} asked from ${request.start} to ${byFlag ? "the latest seqno" : request.end}.${before ? changes(before, request) : ""}`,
        advice: lostItsEnd
          ? "The consumer lost its end seqno when it rebuilt the request, and will be sent nothing more. For a stream with no end, send 2^64-1 as the end seqno."
          : undefined,
      });
    },
  },
});
