import { counted, duration } from "../../../base/words.ts";
import { blockageOf } from "../../evidence/causes.ts";
import { closedOnNoop, closer, firstToClose } from "../../evidence/closing.ts";
import { adviceFor, debtorOf, lasting, partyOf, waitDetails } from "../../evidence/phrases.ts";
import { isOverdue, lengthOf, type WaitOf } from "../../model/wait.ts";
import { IN_FLIGHT } from "../../rules/thresholds.ts";
import { atWait, defineCheck } from "../check.ts";

/** From 5.0 on, a producer waits this long by default, whatever the interval. */
const IDLE_TIMEOUT = 360e6;

/** The interval, if the producer hung up at its next turn to send a noop, and well before its idle timeout. */
function intervalAsTimeout(wait: WaitOf<"noop">): number | null {
  const interval = wait.connection.producerLeg.noopInterval?.micros;
  if (!interval || closedOnNoop(wait.connection) !== wait) return null;
  const length = lengthOf(wait);
  const oneInterval = length >= interval && length <= interval + IN_FLIGHT;
  return oneInterval && length + interval < IDLE_TIMEOUT - IN_FLIGHT ? interval : null;
}

function whatFollowed(wait: WaitOf<"noop">): string {
  if (wait.outcome === "settled") return "The reply came later.";
  const who = closer(firstToClose(wait.connection));
  if (wait.outcome === "closed") return who ? `The ${who}.` : "";
  if (wait.connection.noops.lastTimerReset > wait.since + IN_FLIGHT)
    return "Other DCP messages still come. Each resets the producer's idle timer, so the connection stays up while they do.";
  const timeout = `its idle timeout, ${IDLE_TIMEOUT / 1e6} s by default`;
  return wait.facts.heardSince
    ? `The consumer still sends requests, but none that resets the producer's idle timer. The producer will close the connection at ${timeout}.`
    : `A producer closes the connection when it has received nothing for ${timeout}.`;
}

export const noopUnanswered = defineCheck({
  code: "noop-unanswered",
  kind: "incident",
  severity: "warning",
  meaning: "A noop had no reply for 5 s. If the producer then closed the connection, 1 s is enough.",
  advice: "Check whether the consumer was blocked or paused. Make it answer noops separately from processing items.",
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
            ? "the noop was queued behind data that the consumer had not read"
            : "the noop never reached the consumer's host";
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
          ? `A noop on ${connection.label} went unanswered for ${length} on the producer leg. No noop waited on the consumer leg, so the relay held the noop or its reply.`
          : `On ${connection.label}, ${debtorOf(wait)} left a noop unanswered for ${length}. Before that, it had answered ${counted(wait.facts.answered, "noop")}.`;
      const advice = wait.facts.heardSince
        ? "The consumer is running, so check how it handles noops, and whether they queue behind items."
        : "Check whether the consumer's process or its reading thread was blocked or paused.";
      const interval = intervalAsTimeout(wait);
      const old = interval && {
        sign: ` That was about one noop interval (${duration(interval)}) after the noop.`,
        advice:
          " A server before 5.0 uses the noop interval as its timeout. If this server is that old, set a longer interval or upgrade the server.",
      };
      context.report({
        ...atWait(wait, context),
        cause: connection.name ?? "",
        gist: (totals) =>
          `${partyOf(wait)} ${wait.facts.heardSince || wait.blame === "relay" ? "left a noop unanswered" : "stopped answering"} ${lasting(wait, totals)}${closedOnNoop(connection) === wait ? ", until the producer closed the connection" : ""}`,
        message: `${what} ${whatFollowed(wait)}${old ? old.sign : ""}`.trim(),
        advice: adviceFor(wait, advice) + (old ? old.advice : ""),
        details,
      });
    },
  },
});
