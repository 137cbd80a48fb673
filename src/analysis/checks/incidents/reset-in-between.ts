import { duration } from "../../../base/words.ts";
import { CAUSE_TO_EFFECT, LONG_PAUSE } from "../../rules/thresholds.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

const SIGNS = {
  ttl: "its TTL differs from that of all other packets from that end",
  absent: "a capture nearer to that end does not contain it",
};

export const resetInBetween = defineCheck({
  code: "reset-in-between",
  kind: "incident",
  severity: "warning",
  exceptions: "note with no stream open",
  meaning:
    "A TCP reset did not come from its source address. Its TTL differs from that end's other packets, or a capture nearer to that end lacks it.",
  advice: "Check each firewall, NAT and load balancer on the path, and its idle timeout.",
  on: {
    connection(connection, { report }) {
      const { forgedReset, closed, producer, label, open, lull, beforeClose, fromServer, fromClient } = connection;
      if (!forgedReset || !closed || producer === null) return;
      const woken = closed.time - lull.until < CAUSE_TO_EFFECT && lull.length >= LONG_PAUSE;
      const quiet = woken ? lull.length : beforeClose.quiet;
      const idle = quiet >= LONG_PAUSE;
      const when = idle
        ? ` The reset ${woken ? "answered the first bytes" : "came"} after ${duration(quiet)} of quiet.`
        : "";
      const remedy = idle
        ? " That device may drop idle connections. Set the noop interval below its idle timeout, or raise that timeout."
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
        message: `Something on the network path reset ${label}, using the address ${open[closed.from]}. The reset did not come from that end: ${SIGNS[forgedReset.sign]}.${when}`,
        advice: `Look for a firewall, a NAT or a load balancer on the path.${remedy} The ${closed.from} may not know that the connection is closed.`,
        details: { in_name_of: closed.from, sign: forgedReset.sign },
      });
    },
  },
});
