import { capitalised, grouped } from "../../../text/words.ts";
import { adviceFor, debtorOf, howLong, waitDetails } from "../../evidence/phrases.ts";
import { bytesByName } from "../../model/flow-ledger.ts";
import { isOverdue, type WaitOf } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

function whoOwes(wait: WaitOf<"window">): string {
  const { connection, blame } = wait;
  const { outstanding, charged, acked, byMessage } = wait.facts.ledger;
  if (blame === "relay") {
    const held = (connection.peer?.flow.charged ?? 0) < charged ? "the data" : "the consumer's Buffer Ack";
    return `The relay between the legs owes the next move: it has not passed on ${held}.`;
  }
  const forgotten =
    acked > 0 ? byMessage.find(({ bytes }) => bytes <= outstanding && bytes > outstanding / 2) : undefined;
  const owes = `${capitalised(debtorOf(wait))} owes a Buffer Ack.`;
  return forgotten
    ? `${owes} It may never acknowledge ${forgotten.name} messages, which come to ${grouped(forgotten.bytes)} of those bytes.`
    : owes;
}

function describeInferred(wait: WaitOf<"window">): string {
  const { ledger, signs } = wait.facts;
  const unfinished = signs?.unfinished ? `, with vBucket ${signs.unfinished.vbucket} inside a snapshot` : "";
  const stopped = `On ${wait.connection.label} every stream stopped ${howLong(wait)}${unfinished}, while noops went on.`;
  return signs?.acksStopped
    ? `${stopped} Buffer Acks had stopped too, with at least ${grouped(ledger.outstanding)} bytes unacknowledged. It is inferred that a window of about that size was full, and that ${debtorOf(wait)} owed a Buffer Ack.`
    : `${stopped} No Buffer Ack is in view for the ${grouped(ledger.outstanding)} bytes sent, so a full window is inferred; but with the handshake out of view, a producer stuck without flow control would look the same.`;
}

export const flowControlStall = defineCheck({
  code: "flow-control-stall",
  kind: "incident",
  severity: "warning",
  meaning: "The window was full for 2 s or more. In a late capture that is inferred, and takes 3 s to 30 s.",
  advice:
    "The consumer is blocked, acknowledges late, or never counts one kind of message. The message splits the bytes by kind.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "window" || !isOverdue(wait)) return;
      const { label, name } = wait.connection;
      const { ledger, signs } = wait.facts;
      const { window, outstanding, byMessage } = ledger;
      const confirm = signs
        ? " The connection's unacked_bytes and paused_reason in `cbstats dcp` would confirm it."
        : "";
      context.report({
        ...atWait(wait, context),
        cause: name ?? "",
        message: signs
          ? describeInferred(wait)
          : `${label} stalled ${howLong(wait)}: ${grouped(outstanding)} bytes were outstanding in a window of ${grouped(window ?? 0)}. ${whoOwes(wait)}`,
        advice: adviceFor(wait, `Check whether the consumer is blocked, or acknowledges too late.${confirm}`),
        details: {
          ...waitDetails(wait),
          window,
          outstanding,
          inferred: signs !== null,
          bytes_by_message: bytesByName(byMessage),
        },
      });
    },
  },
});
