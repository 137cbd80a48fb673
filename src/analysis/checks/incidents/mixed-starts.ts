import { StreamFlag } from "../../../../dissectors/codes.ts";
import { groupBy } from "../../../base/collections.ts";
import { counted, vbucketList } from "../../../base/words.ts";
import { ownSubscriptions } from "../../evidence/lookups.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import type { Model } from "../../model/model.ts";
import type { Subscription } from "../../model/stream.ts";
import { defineCheck } from "../check.ts";

/** Where a consumer's first stream of a vBucket began, if that was at either extreme of a vBucket that is not empty. */
function startOf(
  model: Model,
  { streams: [stream], connection, vbucket, marks }: Subscription,
): "zero" | "high" | null {
  if (!stream?.request || connection.isReplication || marks.length > 0) return null;
  const { start, flags } = stream.request;
  if (flags & StreamFlag.from_latest) return "high";
  if (start > 0) return start === stream.highAtStart ? "high" : null;
  const held = stream.highAtStart ?? (stream.inDiskSnapshot ? stream.snapshot?.end : 0) ?? 0;
  return held > 0 &&
    !ownSubscriptions(model, connection, vbucket).some(
      (other) => other.lastAsked < stream.startTime && other !== stream.subscription,
    )
    ? "zero"
    : null;
}

export const mixedStarts = defineCheck({
  code: "mixed-starts",
  kind: "incident",
  severity: "note",
  meaning: "Some of one consumer's streams began at 0, and the others at the high seqno.",
  advice:
    "Check whether the consumer should start from now. It will be sent the whole history of the vBuckets that began at 0.",
  on: {
    session(model, { report }) {
      for (const { id, connections } of model.consumers) {
        const subscriptions = [...connections].flatMap((connection) => [...connection.subscriptions]);
        // Most consumers have none at the high seqno, and finding that out is cheap.
        if (
          !subscriptions.some(
            ({ streams: [first] }) =>
              first?.request && (first.request.start > 0 || first.request.flags & StreamFlag.from_latest),
          )
        )
          continue;
        const starts = groupBy(subscriptions, (subscription) => startOf(model, subscription));
        const [atZero = [], atHigh = []] = [starts.get("zero"), starts.get("high")];
        const first = atZero[0]?.streams[0];
        if (!first || atHigh.length === 0) continue;
        report({
          cause: `${id}`,
          connection: first.connection.id,
          vbuckets: atZero.map(({ vbucket }) => vbucket),
          time: first.startTime,
          frames: [first.startFrame],
          gist: (totals) =>
            `${totals.who} began ${someVbuckets(totals.vbuckets)} at seqno 0, and the others at the high seqno`,
          message: ({ vbuckets }) =>
            `${first.connection.label} began ${vbucketList(vbuckets)} at seqno 0, but ${counted(atHigh.length, "other")} at the high seqno.`,
          advice:
            "If the consumer should start from now, it lacked the high seqnos of those vBuckets. It will be sent their whole history. Check that it asks every node for its high seqnos.",
        });
      }
    },
  },
});
