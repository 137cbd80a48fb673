import { sum } from "../../../base/collections.ts";
import { counted, duration, millis } from "../../../base/words.ts";
import { overdueOn } from "../../evidence/causes.ts";
import { consumerOf } from "../../evidence/phrases.ts";
import { HOLDERS } from "../../model/pace.ts";
import { lengthOf } from "../../model/wait.ts";
import { LOSS_COST, LOSS_SHARE } from "../../rules/thresholds.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

export const packetLoss = defineCheck({
  code: "packet-loss",
  kind: "incident",
  severity: "warning",
  meaning:
    "Retransmission timeouts delayed a feed by 1 s or more. That was at least a tenth of the time that the feed was busy.",
  advice: "Look for packet drops on the network path: interface errors, a rate limiter (policer), or a wrong MTU.",
  on: {
    connection(connection, context) {
      const { pace, producer, label } = connection;
      if (!pace || !producer || pace.resending < LOSS_COST) return;
      // A path that was dead for seconds on end has a finding of its own.
      const dead = overdueOn(context, connection).items.filter(
        (wait) => wait.kind === "tcp" && wait.facts.state === "resending",
      );
      const lost = pace.resending - sum(dead.map(lengthOf));
      const busy = sum(HOLDERS.map((holder) => pace.spent[holder]));
      if (lost < Math.max(LOSS_COST, LOSS_SHARE * busy)) return;
      const resent = connection.endpoint(producer).path?.resent ?? 0;
      context.report({
        ...onOpenStreams(connection),
        time: pace.start,
        weight: lost,
        topics: ["resent"],
        gist: `lost packets delayed ${consumerOf(connection)} by ${duration(lost)}`,
        message: `The network loses packets of ${label}. TCP retransmitted ${counted(resent, "segment")}. Waiting to retransmit cost ${duration(lost)} of the ${duration(busy)} that the feed was busy.`,
        advice:
          "Look for packet drops on the network path: interface errors, a rate limiter (policer), or a wrong MTU.",
        details: { duration_ms: millis(lost), retransmissions: resent },
      });
    },
  },
});
