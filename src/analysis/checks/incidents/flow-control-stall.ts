import { groupBy } from "../../../base/collections.ts";
import { counted, duration, grouped } from "../../../base/words.ts";
import { connectionsFrom, oncePerState } from "../../evidence/lookups.ts";
import { describeMiscount } from "../../evidence/miscounts.ts";
import {
  adviceFor,
  CHECK_THE_DESTINATION,
  debtorOf,
  howLong,
  lasting,
  someVbuckets,
  waitDetails,
} from "../../evidence/phrases.ts";
import type { Connection } from "../../model/connection.ts";
import { bytesByName, type MessageTotal } from "../../model/flow-ledger.ts";
import type { Model } from "../../model/model.ts";
import { isOverdue, type WaitOf } from "../../model/wait.ts";
import { atWait, defineCheck } from "../check.ts";

function leakOn({ flow: { audit } }: Connection) {
  const miscount = audit.miscount && describeMiscount(audit.miscount);
  return miscount?.leaks ? miscount : null;
}

/** By vBucket, a host's open connections that stream it and acknowledge, with all that each streams. */
const readersFrom = oncePerState((model, host: string) => {
  const readers = connectionsFrom(model, host)
    .filter(({ closed, flow }) => !closed && flow.acks > 0)
    .flatMap((reader) => {
      const streamed = new Set(reader.openStreams.map(({ vbucket }) => vbucket));
      return [...streamed].map((vbucket) => ({ vbucket, reader, streamed }));
    });
  return groupBy(readers, ({ vbucket }) => vbucket);
});

/** A later connection from the same host that streams all of the same vBuckets. */
function successorOf(model: Model, { connection, vbuckets }: WaitOf<"window">): Connection | undefined {
  return readersFrom(model, connection.host)
    .get(vbuckets[0] ?? -1)
    ?.find(
      ({ reader, streamed }) =>
        reader.open.time > connection.open.time &&
        reader.sharesNodeWith(connection) &&
        reader.mayShareBucketWith(connection) &&
        vbuckets.every((vbucket) => streamed.has(vbucket)),
    )?.reader;
}

function adviceOn(wait: WaitOf<"window">, model: Model): string {
  const { connection } = wait;
  const { ledger, signs, unpersisted } = wait.facts;
  const { audit, acks } = connection.flow;
  if (unpersisted.length > 0)
    return "Check the node's disk: its write queue, its free space and any write failures in its log.";
  const leak = leakOn(connection);
  if (leak) return leak.advice;
  const blocked = "Check whether the consumer was blocked, or acknowledges too late";
  const confirm = signs
    ? " To confirm the stall, read the connection's unacked_bytes and paused_reason in `cbstats dcp`."
    : "";
  if (connection.isReplication) return `${CHECK_THE_DESTINATION}${confirm}`;
  if (signs) return `${blocked}.${confirm}`;
  const successor = wait.outcome === "open" && successorOf(model, wait);
  const leftRunning = successor
    ? ` From the same host, ${successor.label} now streams the same vBuckets. So a stopped task may have left this client running.`
    : "";
  if (ledger.acks === 0 && acks === 0)
    return `The consumer has sent no Buffer Ack at all. Check that it sends Buffer Acks before the window is full.${leftRunning}`;
  return `${blocked}${audit.agrees ? "" : ", or counts fewer bytes than it is sent"}.${leftRunning}`;
}

const listed = (totals: MessageTotal[]): string =>
  totals.map(({ name, count, bytes }) => `${grouped(bytes)} in ${counted(count, `${name} message`)}`).join(", ");

function madeOf({ connection, facts: { ledger, unacknowledged } }: WaitOf<"window">): string {
  const { suspect, miscount } = connection.flow.audit;
  if (!unacknowledged) return miscount ? "" : ` In total, the bytes sent were ${listed(ledger.byMessage)}.`;
  const guess =
    suspect && !miscount && ledger.acks > 0
      ? ` The consumer's Buffer Acks add up exactly if ${describeMiscount(suspect).what}, but ${counted(ledger.acks, "Buffer Ack")} cannot prove that. If that is true, the`
      : " The";
  return `${guess} unacknowledged bytes were ${listed(unacknowledged)}.`;
}

function describeDisk({ facts: { unpersisted } }: WaitOf<"window">): string {
  const [first] = unpersisted;
  if (!first) return "";
  const vbuckets = someVbuckets(unpersisted.map(({ vbucket }) => vbucket));
  return ` The consumer polls Observe Seqno, and seems to wait for the node to persist ${vbuckets}. The persisted seqno of vBucket ${first.vbucket} stayed at ${first.persisted} for ${duration(first.readAt - first.movedAt)}, while changes had been sent up to ${first.sent}.`;
}

function whoOwes(wait: WaitOf<"window">): string {
  const { connection, blame } = wait;
  const { charged } = wait.facts.ledger;
  if (blame === "relay") {
    const held = (connection.peer?.flow.charged ?? 0) < charged ? "the data" : "the consumer's Buffer Ack";
    return `The relay between the legs has not forwarded ${held}.`;
  }
  const leak = leakOn(connection);
  return leak
    ? `The consumer acknowledges too little, so the window leaks and is now full. Its ${grouped(connection.flow.acks)} Buffer Acks add up exactly if ${leak.what}.`
    : `The producer ${wait.outcome === "open" ? "is" : "was"} waiting for a Buffer Ack from ${debtorOf(wait)}.`;
}

function describeInferred(wait: WaitOf<"window">): string {
  const { ledger, signs } = wait.facts;
  const unfinished = signs?.unfinished ? `, with vBucket ${signs.unfinished.vbucket} inside a snapshot` : "";
  const stopped = `On ${wait.connection.label}, every stream stopped ${howLong(wait)}${unfinished}, while noops continued.`;
  return signs?.acksStopped
    ? `${stopped} Buffer Acks had stopped too, with at least ${grouped(ledger.outstanding)} bytes unacknowledged. So dcpscope infers that the window was full, and that ${debtorOf(wait)} had to send a Buffer Ack.`
    : `${stopped} The input has no Buffer Ack for the ${grouped(ledger.outstanding)} bytes sent, so dcpscope infers a full window. But the input lacks the handshake, and a stuck producer without flow control would look the same.`;
}

export const flowControlStall = defineCheck({
  code: "flow-control-stall",
  kind: "incident",
  severity: "warning",
  meaning:
    "The window was full for 2 s or more. If the capture lacks the handshake, dcpscope infers a full window after 3 s to 30 s.",
  advice:
    "Check whether the consumer is blocked, acknowledges late, or acknowledges too little. A data node may be low on memory. A client that polls for persistence may be waiting for the node's disk. The message names a leak only if every Buffer Ack confirms it.",
  on: {
    wait(wait, context) {
      if (wait.kind !== "window" || !isOverdue(wait)) return;
      const { label, name } = wait.connection;
      const { ledger, signs } = wait.facts;
      const { window, outstanding, byMessage } = ledger;
      const disk = describeDisk(wait);
      const leak = leakOn(wait.connection) ? ", because it acknowledges too few bytes" : "";

      context.report({
        ...atWait(wait, context),
        reproducible: !wait.connection.isReplication,
        cause: name ?? "",
        gist: (totals) =>
          `the feed of ${totals.who} stalled ${lasting(wait, totals)}, ${signs ? "probably " : ""}on a full flow-control window${disk ? ", apparently waiting for the node's disk" : leak}`,
        effect: (totals) => `stalled the feed of ${totals.who} ${lasting(wait, totals)}`,
        message: signs
          ? `${describeInferred(wait)}${disk}`
          : `${label} stalled ${howLong(wait)}: ${grouped(outstanding)} bytes were outstanding in a window of ${grouped(window ?? 0)}.${disk || ` ${whoOwes(wait)}${madeOf(wait)}`}`,
        advice: adviceFor(wait, adviceOn(wait, context.model)),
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
