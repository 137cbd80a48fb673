import { HANG_UPS, isAmong, type Testimony } from "../../../wire/node-statements.ts";
import { causeOfClose } from "../../evidence/causes.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import type { Connection } from "../../model/connection.ts";
import type { JournalEntry } from "../../model/journal.ts";
import { clauseFor, quoted } from "../../story/testimony-words.ts";
import { type CheckContext, defineCheck } from "../check.ts";
import type { Severity } from "../occurrence.ts";

/** What is not listed is only told in the story, or is the reason of another finding. */
const JUDGED: { [About in Testimony]?: [Severity, advice: string] } = {
  "idle-timeout": [
    "warning",
    "The other end sent nothing, not even the reply to a noop. Check whether its process was blocked or paused, or the network path to it was down.",
  ],
  "stuck-consumer": ["warning", "Find out why the consumer stopped acknowledging while its window was full."],
  "no-memory": ["warning", "Raise the bucket's memory quota on that node, or remove data from the bucket."],
  "name-taken": ["note", "If these are two different clients, give each its own connection name."],
  "error-reply": ["warning", "Find out why the other end refused that message."],
  "socket-error": ["note", "Check the network path between the two ends."],
  "hung-up": ["warning", "Fix the problem that the node's log names."],
  "damaged-file": [
    "error",
    "Check the node's disk. Then fail the node over and rebalance, so that the vBucket is rebuilt from an undamaged copy.",
  ],
  "backfill-failed": ["warning", "Check the node's disk, and what its storage engine logged just before."],
  "unclean-start": [
    "warning",
    "The node's process crashed or was killed. Any change that was not yet on disk is lost. For the reason, read ns_server.babysitter.log and the kernel log.",
  ],
  "no-connections": [
    "warning",
    "Compare curr_connections with max_connections, and look for a client that leaks connections.",
  ],
  "out-of-order": ["warning", "Keep the logs of both nodes, and show them to whoever maintains the server."],
  "over-acknowledged": ["note", "Make the consumer acknowledge only the bytes that count against its window."],
  "rolled-back": ["note", "For the reason, read the log of the source node."],
};

function reportEntry(entry: JournalEntry, connection: Connection | null, context: CheckContext): void {
  const { fact, time, lastStart, count, vbuckets, says } = entry;
  if (fact.kind !== "said" || fact.about === "totals") return;
  const { about, node } = fact;
  const [severity, advice] = JUDGED[about] ?? [];
  // Frames, or the source's own log, tell of a rollback better.
  if (!severity || (about === "rolled-back" && (connection?.shows.frames || connection?.peer))) return;
  const hangsUp = isAmong(HANG_UPS, about);
  const cause = connection && hangsUp ? causeOfClose(context, connection) : null;
  // The finding about the close names the connection that took the name.
  if (cause?.kind === "eviction") return;
  const did = (on: number[]): string => `the node ${node} ${clauseFor(about, someVbuckets(on))}`;
  const times = (all: number, on: number[]): string => (all > (hangsUp ? 1 : on.length || 1) ? `, ${all} times` : "");
  context.report({
    cause: `${about}/${node}`,
    severity,
    connection: connection?.id,
    time,
    lastTime: lastStart,
    count,
    vbuckets,
    about: [entry],
    follows: cause && cause.kind !== "logged" ? cause.subject : undefined,
    // With these, it claims what would otherwise be left over.
    topics: hangsUp ? ["close"] : about === "damaged-file" || about === "backfill-failed" ? ["end"] : [],
    gist: (totals) =>
      about === "unclean-start"
        ? `the node ${node} stopped with no clean shutdown`
        : `${totals.who && `on the connection of ${totals.who}, `}${did(totals.vbuckets)}`,
    message: (totals) =>
      `${connection ? `On ${connection.label}, according` : "According"} to its own log, ${did(totals.vbuckets)}${quoted(says)}${times(totals.count, totals.vbuckets)}.`,
    advice,
    details: { reason: about },
  });
}

export const nodeReported = defineCheck({
  code: "node-reported",
  kind: "incident",
  severity: "warning",
  exceptions: "error for a damaged data file; note for what is often harmless",
  meaning:
    "A data node's [own log](node-log.md) reports a problem, such as a connection that the node closed, a damaged data file or a crash. The message quotes the node.",
  advice: "The advice depends on the node's reason.",
  needs: "control",
  on: {
    connection(connection, context) {
      for (const entry of connection.journal.entries) reportEntry(entry, connection, context);
    },
    session(model, context) {
      for (const entry of model.journal.entries) reportEntry(entry, null, context);
    },
  },
});
