import { counted, duration } from "../../../base/words.ts";
import { blockageOf } from "../../evidence/causes.ts";
import { closedOnNoop, closer } from "../../evidence/closing.ts";
import { adviceFor, debtorOf, lasting, partyOf, waitDetails } from "../../evidence/phrases.ts";
import { isOverdue, lengthOf, type WaitOf } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

function whatFollowed(wait: WaitOf<"noop">): string {
  if (wait.outcome === "settled") return "The answer came in the end.";
  const who = closer(wait.connection);
  if (wait.outcome === "closed") return who ? `The ${who}.` : "";
  return wait.facts.heardSince
    ? "Other messages still come, and each resets the producer's idle timer, so the connection stays up."
    : "A producer hangs up when it has heard nothing for its idle timeout, 360 s by default.";
}

export const noopUnanswered = defineCheck({
  code: "noop-unanswered",
  kind: "incident",
  severity: "warning",
  meaning: "A noop waited 5 s, or 1 s before the producer hung up.",
  advice: "See whether the consumer was blocked or paused. Answer noops apart from processing items.",
  on: {
    wait(wait, context) {
      const { connection } = wait;
      if (wait.kind !== "noop" || !(isOverdue(wait) || closedOnNoop(connection) === wait)) return;
      const closed = wait.outcome === "closed" ? connection.closed : null;
      const details = { ...waitDetails(wait), closed_by: closed?.from ?? null, closed_with: closed?.how ?? null };
      const length = duration(lengthOf(wait));
      const blocked = blockageOf(context, wait)?.facts.state;
      if (blocked) {
        const why =
          blocked === "shut"
            ? "it waited behind what the consumer had not read"
            : "it never reached the consumer's host";
        const message = `A noop on ${connection.label} went unanswered for ${length}: ${why}.`;
        context.report({
          ...atWait(wait, context),
          reproducible: !wait.connection.isReplication,
          cause: `${connection.name}/${blocked}`,
          gist: (totals) => `a noop to ${totals.who} went unanswered ${lasting(wait, totals)}`,
          message,
          details,
        });
        return;
      }
      const what =
        wait.blame === "relay"
          ? `A noop on ${connection.label} went unanswered for ${length} on the producer leg, but none waited on the consumer leg, so the relay held the noop or its reply.`
          : `On ${connection.label}, ${debtorOf(wait)} left a noop unanswered for ${length}, having answered ${counted(wait.facts.answered, "noop")}.`;
      const advice = wait.facts.heardSince
        ? "The consumer is running, so check how it handles noops, and whether they queue behind items."
        : "Check whether the consumer's process or its reading thread was blocked or paused.";
      context.report({
        ...atWait(wait, context),
        cause: connection.name ?? "",
        gist: (totals) =>
          `${partyOf(wait)} ${wait.facts.heardSince || wait.blame === "relay" ? "left a noop unanswered" : "stopped answering"} ${lasting(wait, totals)}${closedOnNoop(connection) === wait ? ", until the producer hung up" : ""}`,
        message: `${what} ${whatFollowed(wait)}`.trim(),
        advice: adviceFor(wait, advice),
        details,
      });
    },
  },
});
