import { duration, grouped, millis } from "../../../base/words.ts";
import { causeOfClose } from "../../evidence/causes.ts";
import { firstToClose } from "../../evidence/closing.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

export const idleTimeout = defineCheck({
  code: "idle-timeout",
  kind: "incident",
  severity: "note",
  meaning:
    "Three or more times, a connection with open streams was closed after the same idle time. No noop was due yet.",
  advice: "Set the noop interval below that time, or raise the idle timeout of the load balancer, proxy or firewall.",
  on: {
    connection(connection, context) {
      const { closed, label, beforeClose, noopInterval, fromServer, fromClient } = connection;
      const cause = firstToClose(connection) === connection ? causeOfClose(context, connection) : null;
      if (!closed || cause?.kind !== "idle") return;
      const quiet = duration(beforeClose.quiet);
      const byClient = closed.from === "client";
      const side = byClient ? "client" : "node";
      const noops = noopInterval
        ? `A noop was due only every ${duration(noopInterval.micros)}.`
        : "No noop kept the connection active.";
      const times = (count: number): string => (count > 1 ? ` ${grouped(count)} times, each` : "");
      context.report({
        ...onOpenStreams(connection),
        cause: `${connection.host}/${closed.from}`,
        time: closed.time,
        frames: [fromServer.lastFrame, fromClient.lastFrame],
        about: [closed, cause.subject],
        topics: ["close"],
        gist: ({ who, count }) =>
          `the connection of ${who} was closed${times(count)} after ${quiet} of quiet, which looks like an idle timeout`,
        message: ({ count }) =>
          `The connection of ${label} was closed from the ${side}'s side${times(count)} after ${quiet} of quiet. This looks like an idle timeout. ${noops}`,
        advice: `Look for that timeout in a load balancer, a proxy or a firewall on the path${byClient ? ", or in the client itself" : ""}. Raise the timeout, or set the noop interval below ${quiet}.`,
        details: { quiet_ms: millis(beforeClose.quiet), closed_by: closed.from },
      });
    },
  },
});
