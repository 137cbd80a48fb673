import { sum } from "../../../base/collections.ts";
import { duration, millis } from "../../../base/words.ts";
import { paceOf, remedyFor } from "../../evidence/pace.ts";
import { consumerOf } from "../../evidence/phrases.ts";
import { SPENDERS } from "../../model/pace.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

export const fallingBehind = defineCheck({
  code: "falling-behind",
  kind: "incident",
  severity: "warning",
  meaning: "Changes arrived later and later, by 3 s or more in all, while something slowed the feed.",
  advice: "Writes come faster than the feed delivers them. The message says who [sets the pace](pace.md).",
  on: {
    connection(connection, context) {
      const growth = connection.producerLeg === connection ? paceOf(context, connection)?.growth : null;
      if (!growth) return;
      const { holder, start, end, from, to, spent, recovered } = growth;
      const share = Math.round((100 * spent[holder]) / sum(SPENDERS.map((spender) => spent[spender])));
      context.report({
        ...onOpenStreams(connection),
        time: start,
        weight: to - from,
        outcome: recovered ? "settled" : connection.closed ? "closed" : "open",
        gist: `${consumerOf(connection)} fell ${duration(to)} behind, held back by the ${holder}${recovered ? ", and caught up" : ""}`,
        effect: (totals) => `put ${totals.who} ${duration(to)} behind`,
        message: `${connection.label} fell further and further behind. In ${duration(end - start)}, the age of the changes that it was sent grew from ${duration(Math.max(0, from))} to ${duration(to)}. The ${holder} held the feed back ${share}% of the time.${recovered ? " The feed has caught up since then." : ""}`,
        advice: remedyFor(connection, holder),
        details: { limited_by: holder, from_ms: millis(from), to_ms: millis(to), duration_ms: millis(end - start) },
      });
    },
  },
});
