import { counted, duration, millis } from "../../../text/words.ts";
import { closedOnNoop, describeClose } from "../../evidence/closing.ts";
import type { Connection } from "../../model/connection.ts";
import { NOOP_UNANSWERED } from "../../rules/thresholds.ts";
import { type CheckContext, defineCheck, onOpenStreams } from "../check.ts";

function reportUnanswered(connection: Connection, { report }: CheckContext, until: number, outcome: string): void {
  const { noop, closed } = connection;
  if (!noop) return;
  const waited = until - noop.time;
  report({
    ...onOpenStreams(connection),
    time: noop.time,
    frames: [noop.frame],
    weight: waited,
    message: `The consumer of ${connection.label} left a noop unanswered for ${duration(waited)}, having answered ${counted(connection.noopRoundTrips.count, "noop")}. ${outcome} Check whether the consumer's reading thread was blocked or paused.`,
    details: { duration_ms: millis(waited), closed_by: closed?.from ?? null, closed_with: closed?.how ?? null },
  });
}

export const noopUnanswered = defineCheck({
  code: "noop-unanswered",
  kind: "incident",
  severity: "warning",
  meaning: "A noop waited 5 s, or 1 s before the producer hung up.",
  advice: "The consumer's reading thread was blocked or paused. Answer noops apart from processing items.",
  on: {
    noopReply({ connection, seen }, context) {
      const { noop } = connection;
      if (noop?.opaque === seen.frame.opaque && seen.time - noop.time >= NOOP_UNANSWERED)
        reportUnanswered(connection, context, seen.time, "The answer came in the end.");
    },
    connection(connection, context) {
      const { noop } = connection;
      const until = connection.until(context.now);
      if (!noop?.binding || (until - noop.time < NOOP_UNANSWERED && !closedOnNoop(connection))) return;
      const outcome = describeClose(connection) ?? "It is still unanswered, and the producer will disconnect.";
      reportUnanswered(connection, context, until, outcome);
    },
  },
});
