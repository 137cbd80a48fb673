import { vbucketList } from "../../../base/words.ts";
import { siblingsAskedSince, streamBefore } from "../../evidence/consumers.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import { MAP_FOLLOWED } from "../../rules/thresholds.ts";
import { defineCheck } from "../check.ts";

export const staleOwner = defineCheck({
  code: "stale-owner",
  kind: "incident",
  severity: "warning",
  meaning:
    "A consumer reopened a vBucket on the wrong node. The newest cluster map in the input has given the vBucket to another node for 5 s.",
  advice: "The consumer now reads a replica. Make it follow the map, and set the `active_only` flag.",
  reproducible: true,
  on: {
    stream(stream, { model, now, report }) {
      const { connection, vbucket, request, subscription, startTime } = stream;
      const map = model.facts.maps.get(connection.bucket ?? "");
      const owner = map?.owners[vbucket];
      if (!map || !owner || !request || connection.isReplication || stream.phase !== "open" || stream.supersededAt)
        return;
      const here = model.facts.addressIn(map, connection);
      const since = Math.max(startTime, map.since[vbucket] ?? now);
      if (here === undefined || here === owner || connection.until(now) - since < MAP_FOLLOWED) return;
      // A consumer that reads replicas on purpose was not first told that the vBucket had changed its state.
      if (streamBefore(model, subscription, request.time)?.endReason !== "state_changed") return;
      for (const { latest } of siblingsAskedSince(model, subscription, startTime))
        if (latest && latest.startTime > startTime) return;
      report({
        cause: `${connection.owner?.id}/${connection.open.server}`,
        connection: connection.id,
        vbucket,
        time: startTime,
        frames: [request.frame, map.frame],
        gist: (totals) =>
          `${totals.who} reopened ${someVbuckets(totals.vbuckets)} on a node that no longer holds the active copy`,
        message: ({ vbuckets }) =>
          `After a state change, ${connection.label} reopened ${vbucketList(vbuckets)} on ${connection.open.server}. That node no longer holds the active copy: map revision ${map.revision} gives vBucket ${vbucket} to ${owner}.`,
        advice:
          "The consumer is reading a replica, which lags and may be removed. Make it fetch the cluster map before it reopens a stream. Set the active_only flag, so that a replica refuses the request.",
        details: { owner, revision: map.revision },
      });
    },
  },
});
