import { duration, millis } from "../../../base/words.ts";
import { overdueOn } from "../../evidence/causes.ts";
import { consumerOf } from "../../evidence/phrases.ts";
import { lastSignOfLife, silentWithoutNoops } from "../../evidence/waits/liveness.ts";
import { IN_FLIGHT } from "../../rules/thresholds.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

/** Fewer changes than this may have been made just as their high seqno was asked for. */
const SURELY_NOT_IN_FLIGHT = 10n;

export const noopsOff = defineCheck({
  code: "noops-off",
  kind: "incident",
  severity: "note",
  exceptions: "warning if high seqnos moved meanwhile",
  meaning:
    "Noops are off, and the producer has sent nothing for 10 s. Without noops, an idle feed and a dead connection look the same.",
  advice: "Make the consumer send `enable_noop`, and reconnect when no noop comes.",
  on: {
    connection(connection, context) {
      const { now, report } = context;
      const { producer } = connection;
      if (!producer || !connection.wholeSession || !silentWithoutNoops(connection, now)) return;
      const { openStreams, label } = connection;
      const since = lastSignOfLife(connection);
      // A finding about what is overdue says this itself.
      if (overdueOn(context, connection).items.some(({ outcome }) => outcome === "open")) return;
      const behind = openStreams.filter(({ owed, reached }) => owed && reached < owed.seqno);
      const lag = behind.reduce((total, { owed, reached }) => total + BigInt(owed?.seqno ?? 0) - BigInt(reached), 0n);
      const dead = lag >= SURELY_NOT_IN_FLIGHT || behind.some(({ owed }) => owed && now - owed.time > IN_FLIGHT);
      const verdict = dead
        ? `The node's high seqnos show ${lag} changes that the consumer has not been sent. So the feed is not just idle.`
        : "An idle feed and a dead connection look the same.";
      report({
        ...onOpenStreams(connection),
        cause: `${connection.owner?.id}/${dead}`,
        severity: dead ? "warning" : "note",
        outcome: "open",
        time: since,
        frames: [connection.endpoint(producer).lastFrame],
        gist: `${consumerOf(connection)} has noops off and was sent nothing for ${duration(now - since)}${dead ? `, though the node has ${lag} more changes` : ""}`,
        message: `Noops were never enabled on ${label}, and nothing has come for ${duration(now - since)}. ${verdict}`,
        advice: `${dead ? "Reconnect. " : ""}Make the consumer send enable_noop, and reconnect when no noop comes. Firewalls drop idle connections silently.`,
        details: { duration_ms: millis(now - since) },
      });
    },
  },
});
