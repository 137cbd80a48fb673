import { grouped, vbucketList } from "../../../base/words.ts";
import { hasLogOf } from "../../evidence/log-advice.ts";
import { burstOf } from "../../evidence/node-closes.ts";
import { reasonForOutage } from "../../evidence/node-reasons.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

export const nodeClosed = defineCheck({
  code: "node-closed",
  kind: "incident",
  severity: "warning",
  meaning: "A node closed all its connections in the input at the same time, with streams open.",
  advice:
    "The node's process may have ended or restarted. Read its memcached.log and ns_server.babysitter.log at that time.",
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
          `The node ${open.server} closed ${burst.length === 2 ? "both" : `all ${burst.length}`} of its connections in the input at once${count > 1 ? `, ${grouped(count)} times` : ""}, while it streamed ${vbucketList(vbuckets)}.${shutDown ? " The node's log shows a normal shutdown." : ""}`,
        advice: reason
          ? undefined
          : `The node's memcached may have crashed, been killed or restarted. Or the bucket was deleted, or a network device reset all the connections. To find out which, read the node's ${hasLogOf(context.model, connection) ? "" : "memcached.log and "}ns_server.babysitter.log at that time.`,
      });
    },
  },
});
