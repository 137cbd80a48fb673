import { counted, duration, millis } from "../../../base/words.ts";
import { splitAddress } from "../../../wire/address.ts";
import { type Outage, otherSide } from "../../../wire/events.ts";
import { howLong, lasting, waitDetails } from "../../evidence/phrases.ts";
import { outageOf } from "../../evidence/waits/tcp.ts";
import { isOverdue } from "../../model/wait.ts";
import { PATH_DEAD } from "../../rules/thresholds.ts";
import { atWait, defineCheck, onOpenStreams } from "../check.ts";

const HOST_OR_PATH =
  "That host was down, or the network, a firewall or a NAT dropped the packets. To find out which, capture on that host.";

function adviceOn(outage: Outage | undefined): string {
  const advice =
    outage?.heard || outage?.unseen
      ? "That host was up, because the input has packets from it. Look for a route or a firewall rule that drops the packets sent to that host."
      : HOST_OR_PATH;
  return outage?.tooLarge
    ? `${advice} The stuck segment is large, and no full-sized segment had got through before. So check the path's MTU too.`
    : advice;
}

export const pathDead = defineCheck({
  code: "path-dead",
  kind: "incident",
  severity: "warning",
  meaning: "TCP retransmitted the same bytes for 5 s or more, and none was acknowledged.",
  advice: "The other host is down, or the network drops the packets. No program on that host is at fault.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "tcp" || wait.facts.state !== "resending" || !isOverdue(wait)) return;
      const outage = outageOf(wait);
      if (outage?.tooLarge === "proven") return;
      const { connection, debtor, facts } = wait;
      const address = connection.open[debtor];
      const { host } = splitAddress(address);
      const sign = outage?.unseen
        ? "that host acknowledged nothing after a missing segment, and no retransmission replaced that segment"
        : `TCP kept retransmitting ${counted(facts.unacked, "byte")}, and that host acknowledged none`;
      context.report({
        ...atWait(wait, context),
        cause: host,
        gist: (totals) =>
          `on the connection of ${totals.who}, nothing got through to ${host}${outage?.heard ? " (that host was up)" : ""} ${lasting(wait, totals)}`,
        message: `On ${connection.label}, nothing got through to ${address} ${howLong(wait)}: ${sign}.`,
        advice: adviceOn(outage),
        details: { ...waitDetails(wait), unacknowledged_bytes: facts.unacked },
      });
    },
    // A sender that repeats itself has had no ACK, whether or not the capture could have shown one.
    connection(connection, { report }) {
      for (const { unanswered, lastFrame } of [connection.fromServer, connection.fromClient]) {
        if (!unanswered || unanswered.waited < PATH_DEAD || connection.producer === null) continue;
        const { from, time, waited, bytes } = unanswered;
        const address = connection.open[otherSide(from)];
        const { host } = splitAddress(address);
        report({
          ...onOpenStreams(connection),
          cause: host,
          time: time - waited,
          frames: [lastFrame],
          weight: waited,
          topics: ["resent"],
          gist: ({ who }) =>
            `TCP retransmitted to ${host} for ${duration(waited)} with no answer, on the connection of ${who}`,
          message: `On ${connection.label}, TCP retransmitted the same ${counted(bytes, "byte")} to ${address} for ${duration(waited)}, so no acknowledgement reached the sender.`,
          advice: HOST_OR_PATH,
          details: { duration_ms: millis(waited), unacknowledged_bytes: bytes },
        });
      }
    },
  },
});
