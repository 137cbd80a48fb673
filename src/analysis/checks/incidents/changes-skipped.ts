import { sum } from "../../../base/collections.ts";
import { counted } from "../../../base/words.ts";
import { type Excuse, seamsOf, seqnosText, sizeOf } from "../../evidence/ledger.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import { defineCheck } from "../check.ts";

const UNLESS: Record<Excuse, string> = {
  moved: "The vBucket may have been on another node meanwhile, so a stream out of view may have carried them.",
  shared: "It had given up that vBucket and kept others, so another member of its group may have read them.",
  unseen: "The end of that stream is not wholly in view, so it may have been sent them.",
  "from-latest": "It set the from_latest flag, which leaves out whatever was written while it was away.",
};

export const changesSkipped = defineCheck({
  code: "changes-skipped",
  kind: "incident",
  severity: "warning",
  exceptions: "note if they may have been read out of view, or it asked from the latest seqno",
  meaning:
    "A consumer resumed beyond what it had been sent, or from inside an unfinished out-of-order snapshot. See [the ledger](ledger.md).",
  advice:
    "Unless another member of its group read those seqnos, stream them again. Then see how it saves its checkpoints.",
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
            ? `${who} resumed ${someVbuckets(vbuckets)} from inside an unfinished out-of-order backfill, and so missed the rest of it`
            : `${who} resumed ${someVbuckets(vbuckets)} beyond what it had been sent${excuse ? " in view" : ", and so skipped changes"}`,
        effect: ({ vbuckets }) => `skipped changes of ${someVbuckets(vbuckets)}`,
        message: balance.unordered
          ? `${resumed}, although its last stream had stopped inside an out-of-order snapshot, after ${counted(balance.unordered, "change")} of it. Such a snapshot comes in key order, so any other changes among ${missed} were never sent.`
          : `${resumed}, beyond what it had been sent. No stream in view carried ${missed} to it or to its group. ${excuse ? UNLESS[excuse] : "Unless a member out of view read them, their changes were never delivered."}`,
        advice: balance.unordered
          ? `To get the missing changes, ${again}. The consumer must not move its checkpoint until an out-of-order snapshot has ended.`
          : `If nobody read them, ${again}; the report's ledger has the seqnos of each vBucket.${excuse ? "" : " See where the start came from: a lost checkpoint that fell back to the high seqno, a snapshot's end, or another vBucket's checkpoint."}`,
        details: { start_seqno: String(start), from_seqno: String(gap.from), to_seqno: String(gap.to) },
      });
    },
  },
});
