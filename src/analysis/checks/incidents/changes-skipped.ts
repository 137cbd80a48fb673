import { sum } from "../../../base/collections.ts";
import { counted } from "../../../base/words.ts";
import { type Excuse, seamsOf, seqnosText, sizeOf } from "../../evidence/ledger.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import { defineCheck } from "../check.ts";

const UNLESS: Record<Excuse, string> = {
  moved:
    "The vBucket may have been on another node at that time. A stream outside the input may have carried those seqnos.",
  shared:
    "The consumer had stopped reading that vBucket and kept others. So another member of its group may have read those seqnos.",
  unseen: "The input lacks part of the end of its previous stream, so the consumer may have been sent those seqnos.",
  "from-latest":
    "The consumer set the from_latest flag. That flag skips the changes that were written while it had no stream.",
};

export const changesSkipped = defineCheck({
  code: "changes-skipped",
  kind: "incident",
  severity: "warning",
  exceptions: "note if a stream outside the input may have carried the changes, or the consumer set `from_latest`",
  meaning:
    "A consumer resumed beyond what it had been sent, or from inside an unfinished out-of-order snapshot. See [the ledger](ledger.md).",
  advice:
    "Unless another member of its group read those seqnos, stream them again. Then check how the consumer saves its checkpoints.",
  on: {
    stream(stream, { model, report }) {
      const { balance, connection, vbucket, start } = stream;
      const gaps = seamsOf(model, stream).filter(({ kind }) => kind === "skipped");
      const [gap] = gaps;
      if (!balance || !gap) return;
      const { excuse } = gap;

      const missed = gaps.map(seqnosText).join(" and ");
      const resumed = `${connection.label} resumed vBucket ${vbucket} from seqno ${start}`;
      const again = `stream vBucket ${vbucket} again from seqno ${BigInt(gap.from) - 1n}`;
      report({
        cause: `${connection.owner?.id}/${gap.partly}/${excuse}`,
        severity: excuse ? "note" : "warning",
        connection: connection.id,
        vbucket,
        time: stream.startTime,
        frames: [stream.request?.frame ?? 0],
        topics: ["request"],
        weight: sum(gaps.map(sizeOf)),
        gist: ({ who, vbuckets }) =>
          balance.unordered
            ? `${who} resumed ${someVbuckets(vbuckets)} from inside an unfinished out-of-order backfill, and so missed the rest of that backfill`
            : `${who} resumed ${someVbuckets(vbuckets)} beyond what it had been sent${excuse ? " in the input" : ", so it skipped changes unless a group member outside the input read them"}`,
        effect: ({ vbuckets }) => `skipped changes of ${someVbuckets(vbuckets)}`,
        message: balance.unordered
          ? `${resumed}, although its last stream had stopped inside an out-of-order snapshot, after ${counted(balance.unordered, "change")}. Such a snapshot comes in key order, so any other changes among ${missed} were never sent.`
          : `${resumed}, beyond what it had been sent. No stream in the input carried ${missed} to this consumer or to its group. ${excuse ? UNLESS[excuse] : "Those changes were never delivered, unless a group member outside the input read them."}`,
        advice: balance.unordered
          ? `To get the missing changes, ${again}. The consumer must not move its checkpoint until an out-of-order snapshot has ended.`
          : `If nobody read them, ${again}. The report's ledger has the seqnos of each vBucket.${excuse ? "" : " Check where the start seqno came from. It may be the high seqno (after a lost checkpoint), a snapshot's end, or another vBucket's checkpoint."}`,
        details: { start_seqno: String(start), from_seqno: String(gap.from), to_seqno: String(gap.to) },
      });
    },
  },
});
