import { duration } from "../../../base/words.ts";
import { CAUSE_TO_EFFECT, LONG_PAUSE } from "../../rules/thresholds.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

const SIGNS = {
  ttl: "its TTL differs from that of all other packets from that end",
  absent: "a capture nearer to that end does not hold it",
};

export const resetInBetween = defineCheck({
  code: "reset-in-between",
  kind: "incident",
  severity: "warning",
  exceptions: "note with no stream open",
  meaning:
    "A reset did not come from the end that it names: its TTL differs, or a capture nearer to that end lacks it.",
  advice: "Look at each firewall, NAT and load balancer on the path, and at its idle timeout.",
  on: {
    connection(connection, { report }) {
      const { forgedReset, closed, producer, label, open, lull, beforeClose, fromServer, fromClient } = connection;
      if (!forgedReset || !closed || producer === null) return;
      const woken = closed.time - lull.until < CAUSE_TO_EFFECT && lull.length >= LONG_PAUSE;
      const quiet = woken ? lull.length : beforeClose.quiet;
      const idle = quiet >= LONG_PAUSE;
      const when = idle ? ` It ${woken ? "answered the first bytes" : "came"} after ${duration(quiet)} of quiet.` : "";
      const remedy = idle
        ? " It may forget idle connections: set the noop interval below its idle timeout, or raise that timeout."
        : "";
      report({
        ...onOpenStreams(connection),
        severity: connection.openStreams.length > 0 ? "warning" : "note",
        time: closed.time,
        frames: [fromServer.lastFrame, fromClient.lastFrame],
        about: [closed, forgedReset],
        topics: ["close"],
        gist: ({ who }) =>
          `something on the path reset the connection of ${who}${idle ? ` after ${duration(quiet)} of quiet` : ""}`,
        message: `Something in between reset ${label} in the name of ${open[closed.from]}. The reset did not come from there: ${SIGNS[forgedReset.sign]}.${when}`,
        advice: `Look for a firewall, a NAT or a load balancer on the path.${remedy} The ${closed.from} may still believe that it is connected.`,
        details: { in_name_of: closed.from, sign: forgedReset.sign },
      });
    },
  },
});
