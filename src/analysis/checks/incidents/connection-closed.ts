import { duration } from "../../../base/words.ts";
import { type CloseCause, causeOfClose } from "../../evidence/causes.ts";
import { closer, firstToClose, wasCut } from "../../evidence/closing.ts";
import { hasLogOf, readLog } from "../../evidence/log-advice.ts";
import { inLoop } from "../../evidence/loops.ts";
import { burstOf } from "../../evidence/node-closes.ts";
import { refusedWith } from "../../evidence/phrases.ts";
import type { Connection } from "../../model/connection.ts";
import { CAUSE_TO_EFFECT, LONG_PAUSE } from "../../rules/thresholds.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

/** The error with which the node answered just before it hung up. */
function partingWords({ journal, closed }: Connection): string | null {
  for (const { fact, says, lastStart } of journal.entries.toReversed())
    if (fact.kind === "refusal" && fact.by === "node" && closed && closed.time - lastStart < CAUSE_TO_EFFECT)
      return `The node had just answered ${fact.name} with ${refusedWith(fact.status, says ?? "")}.`;
  return null;
}

function explain(cause: CloseCause | null, connection: Connection, log: string): { why: string; advice?: string } {
  const { quiet } = connection.beforeClose;
  const parting = partingWords(connection);
  switch (cause?.kind) {
    case "eviction":
      return {
        why: ` A second connection of the same name, from ${cause.subject.open.client}, had just sent Open. A node keeps only the newest connection of each name.`,
        advice: "If these are two different clients, give each its own connection name.",
      };
    case "silence":
      return { why: " The producer had been silent before the close." };
    case "path":
      return { why: " Before the close, packets were not getting through." };
    case "refusal":
      return { why: ` The close came after a rejection of ${cause.subject.name}.` };
    case "fault":
      return { why: "" };
    default:
      if (parting) return { why: ` ${parting}`, advice: log };
      if (quiet >= LONG_PAUSE)
        return {
          why: ` The connection had been quiet for ${duration(quiet)}. The input does not show why it was closed.`,
          advice: `${log} If the log shows no close, look for an idle timeout on the path.`,
        };
      return { why: " The input does not show why.", advice: log };
  }
}

export const connectionClosed = defineCheck({
  code: "connection-closed",
  kind: "incident",
  severity: "note",
  meaning:
    "The server closed a connection that had open streams. The message gives the reason, if the input shows one.",
  advice: "Read the node's log at that time.",
  reproducible: true,
  needs: "control",
  on: {
    connection(connection, context) {
      const { closed, openStreams: open } = connection;
      if (
        (closed?.from !== "server" && closed?.how !== "logged") ||
        !connection.hungUp ||
        !connection.coverage.intact ||
        firstToClose(connection) !== connection
      )
        return;
      if (open.length === 0 || (!connection.isReplication && open.some(wasCut))) return;
      const cause = causeOfClose(context, connection);
      // The findings about these tell of the close themselves.
      if (
        cause?.kind === "noop" ||
        cause?.kind === "idle" ||
        cause?.kind === "logged" ||
        cause?.kind === "in-between" ||
        inLoop(context, connection) ||
        burstOf(context, connection)
      )
        return;
      const { why, advice } = explain(cause, connection, readLog(hasLogOf(context.model, connection)));
      context.report({
        ...onOpenStreams(connection),
        cause: `${connection.owner?.id}/${cause?.kind}`,
        time: closed.time,
        frames: [connection.fromServer.lastFrame, connection.fromClient.lastFrame],
        about: [closed],
        follows: cause?.subject,
        topics: ["close"],
        gist: (totals) =>
          `the connection of ${totals.who} was closed${closed.how === "logged" ? "" : " from the node's side"}${totals.count > 1 ? ` ${totals.count} times` : ""}${cause?.kind === "eviction" ? " when another connection used the same name" : ""}`,
        message: `On ${connection.label}, the ${closer(connection)}.${why}`,
        advice,
      });
    },
  },
});
