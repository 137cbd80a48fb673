import { capitalised, grouped } from "../../../base/words.ts";
import { describeMiscount } from "../../evidence/miscounts.ts";
import { adviceFor, debtorOf, howLong, lasting, waitDetails } from "../../evidence/phrases.ts";
import type { Connection } from "../../model/connection.ts";
import { bytesByName } from "../../model/flow-ledger.ts";
import { isOverdue, type WaitOf } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

function leakOn({ flow: { audit } }: Connection) {
  const miscount = audit.miscount && describeMiscount(audit.miscount);
  return miscount?.leaks ? miscount : null;
}

function adviceOn({ connection, facts: { ledger, signs } }: WaitOf<"window">): string {
  const blocked = "Check whether the consumer was blocked, or acknowledges too late";
  if (signs) return `${blocked}. The connection's unacked_bytes and paused_reason in \`cbstats dcp\` would confirm it.`;
  if (ledger.acks === 0 && connection.flow.acks === 0)
    return "It has sent no Buffer Ack at all. Check that it sends them, and sooner than the window fills.";
  return (
    leakOn(connection)?.advice ??
    `${blocked}${connection.flow.audit.agrees ? "" : ", or counts fewer bytes than it is sent"}.`
  );
}

function whoOwes(wait: WaitOf<"window">): string {
  const { connection, blame } = wait;
  const { charged } = wait.facts.ledger;
  if (blame === "relay") {
    const held = (connection.peer?.flow.charged ?? 0) < charged ? "the data" : "the consumer's Buffer Ack";
    return `The relay between the legs owes the next move: it has not passed on ${held}.`;
  }
  const leak = leakOn(connection);
  return leak
    ? `The consumer acknowledges too little, so the window has leaked shut: its ${grouped(connection.flow.acks)} Buffer Acks add up exactly if ${leak.what}.`
    : `${capitalised(debtorOf(wait))} ${wait.outcome === "open" ? "owes" : "owed"} a Buffer Ack.`;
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
    "The consumer is blocked, acknowledges late, or acknowledges too little. The message names a leak only if every Buffer Ack bears it out.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "window" || !isOverdue(wait)) return;
      const { label, name } = wait.connection;
      const { ledger, signs } = wait.facts;
      const { window, outstanding, byMessage } = ledger;

      context.report({
        ...atWait(wait, context),
        reproducible: !wait.connection.isReplication,
        cause: name ?? "",
        gist: (totals) =>
          `the feed of ${totals.who} stalled ${lasting(wait, totals)}, ${signs ? "probably " : ""}on a full flow-control window${leakOn(wait.connection) ? ", because it acknowledges too few bytes" : ""}`,
        effect: (totals) => `stalled the feed of ${totals.who} ${lasting(wait, totals)}`,
        message: signs
          ? describeInferred(wait)
          : `${label} stalled ${howLong(wait)}: ${grouped(outstanding)} bytes were outstanding in a window of ${grouped(window ?? 0)}. ${whoOwes(wait)}`,
        advice: adviceFor(wait, adviceOn(wait)),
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
