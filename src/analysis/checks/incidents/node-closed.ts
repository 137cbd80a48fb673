import { grouped, vbucketList } from "../../../base/words.ts";
import { burstOf } from "../../evidence/node-closes.ts";
import { reasonForOutage } from "../../evidence/node-reasons.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

export const nodeClosed = defineCheck({
  code: "node-closed",
  kind: "incident",
  severity: "warning",
  meaning: "A node closed all of its connections in view at once, with streams open.",
  advice: "Its process ended or was restarted. Read its log and the babysitter's at that time.",
  reproducible: true,
  on: {
    connection(connection, context) {
      const burst = burstOf(context, connection);
      const { closed, open, node } = connection;
      if (!burst || !closed) return;
      const reason = reasonForOutage(context.model, connection, closed.time);
      const shutDown = reason?.said.about === "shutdown";
      context.report({
        ...onOpenStreams(connection),
        cause: node,
        time: closed.time,
        count: Number(connection === burst[0]),
        frames: [connection.fromServer.lastFrame],
        about: [closed],
        follows: shutDown ? undefined : reason?.entry,
        topics: ["close"],
        gist: (totals) =>
          `all connections to node ${open.server} were closed from its side at once${totals.count > 1 ? `, ${grouped(totals.count)} times` : ""}`,
        message: ({ vbuckets, count }) =>
          `The node ${open.server} closed all ${burst.length} of its connections in view at once${count > 1 ? `, ${grouped(count)} times` : ""}, while it streamed ${vbucketList(vbuckets)}.${shutDown ? " By its own log, it was shutting down in good order." : ""}`,
        advice: reason
          ? undefined
          : "That is how a crash, a kill or a restart of its memcached looks, or a deleted bucket, or a device in between that reset them all. The node's memcached and babysitter logs at that time tell which.",
      });
    },
  },
});
