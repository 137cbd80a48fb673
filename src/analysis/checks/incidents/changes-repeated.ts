import { MAX_U64, minU64 } from "../../../../dissectors/integers.ts";
import { counted } from "../../../base/words.ts";
import { oncePerSituation } from "../../evidence/causes.ts";
import { seamsOf, seqnosText, sizeOf } from "../../evidence/ledger.ts";
import { inLoop } from "../../evidence/loops.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import { END_REPLACED } from "../../rules/requests.ts";
import { LOOP_REPEATS } from "../../rules/thresholds.ts";
import { defineCheck } from "../check.ts";

/** A consumer saves its checkpoint only now and then, so it always reads a few seqnos again after a crash. */
const WELL_BEFORE = 20;

/** The consumers that had a connection close while TCP was resending on it. */
const cutOff = oncePerSituation(({ waits }) => {
  const resending = waits.filter(
    (wait) => wait.kind === "tcp" && wait.outcome === "closed" && wait.facts.state === "resending",
  );
  return new Set(resending.map(({ connection }) => connection.owner));
});

export const changesRepeated = defineCheck({
  code: "changes-repeated",
  kind: "incident",
  severity: "note",
  exceptions: "warning if it asks from the same seqno three times in a row, with no end seqno",
  meaning:
    "A consumer resumed from 0, or from far below the last seqno that it had received, with no rollback. The producer sent those changes again. See [the ledger](ledger.md).",
  advice: "Check that the consumer saves its checkpoints, and loads them when it starts.",
  on: {
    stream(stream, context) {
      const { balance, request, connection, vbucket } = stream;
      if (!balance || !request || request.start >= balance.covered) return;
      const repeat = seamsOf(context.model, stream).find(({ kind }) => kind === "repeated");
      if (!repeat || inLoop(context, connection)) return;
      const { start, end, flags } = request;
      // A tool that reads up to an end may be meant to read it all each time.
      const endless = end === MAX_U64 && !(flags & END_REPLACED);
      const undelivered = cutOff(context).has(connection.owner);
      // What the network never delivered has to be asked for again.
      const stuck = endless && balance.attempts >= LOOP_REPEATS && !undelivered;
      const needless = sizeOf({ from: repeat.from, to: minU64(repeat.to, balance.arrived ?? 0) });
      if (!stuck && needless < (start === 0 ? 1 : WELL_BEFORE)) return;
      const arrived =
        needless > 0 ? ` The changes up to seqno ${balance.arrived} are known to have arrived the first time.` : "";
      const times = stuck
        ? ` The consumer has asked from that start ${counted(balance.attempts, "time")} in a row.`
        : "";
      context.report({
        cause: `${connection.owner?.id}/${start === 0}`,
        severity: stuck ? "warning" : "note",
        connection: connection.id,
        vbucket,
        time: stream.startTime,
        frames: [request.frame],
        topics: ["request"],
        weight: stuck ? balance.attempts : sizeOf(repeat),
        gist: ({ who, vbuckets }) =>
          `${who} ${stuck ? "keeps reading" : "read"} ${someVbuckets(vbuckets)} again from ${start === 0 ? "seqno 0" : "an old checkpoint"}`,
        message: `${connection.label} asked for vBucket ${vbucket} from seqno ${start} with no rollback, and was sent ${seqnosText(repeat)} again.${arrived}${times}`,
        advice:
          start === 0
            ? "Unless the consumer should read everything at each start, check that it saves its checkpoints and loads them when it starts."
            : "Check how often the consumer saves its checkpoints, and whether saving fails. The system that it writes to must accept the same change twice.",
        details: { start_seqno: String(start), from_seqno: String(repeat.from), to_seqno: String(repeat.to) },
      });
    },
  },
});
