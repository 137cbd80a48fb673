import { itemSeqno, preparedSeqno } from "../../../../dissectors/hot-fields.ts";
import { atFrame, defineCheck } from "../check.ts";

export const durabilityOrder = defineCheck({
  code: "durability-order",
  kind: "violation",
  severity: "error",
  breach: "the steps of a durable write did not match",
  meaning: "A commit or abort has no prepare, a key is prepared twice, or an unsent seqno is acknowledged.",
  on: {
    secondPrepare(prepare, { report }) {
      const { stream, seen, earlier } = prepare;
      if (!stream.historyKnown || stream.inDiskSnapshot) return;
      const message = `vBucket ${stream.vbucket} prepared a key at seqno ${itemSeqno(seen.frame)} while its prepare at ${earlier.seqno} was still open.`;
      report({ ...atFrame(prepare), cause: "second-prepare", message });
    },
    unmatchedOutcome(outcome, { report }) {
      const { stream, seen, name, open } = outcome;
      const seqno = preparedSeqno(seen.frame);
      // Disk keeps only the outcome, and a prepare before the start was sent on an earlier stream.
      if (!stream.historyKnown || !stream.request || seqno <= stream.request.start) return;
      if (name === "abort" && stream.inDiskSnapshot) return;
      const found = open ? `the open prepare of its key is at ${open.seqno}` : "its key has no open prepare";
      const message = `In vBucket ${stream.vbucket}, ${name} names the prepare at seqno ${seqno}, but ${found}.`;
      report({ ...atFrame(outcome), cause: "unmatched", message });
    },
    seqnoAcknowledged(acknowledgement, { report }) {
      const { stream, seqno } = acknowledgement;
      const sent = stream.reached;
      if (!stream.historyKnown || seqno <= sent) return;
      const message = `The consumer acknowledged seqno ${seqno} of vBucket ${stream.vbucket}, but only ${sent} had been sent. A producer disconnects when this happens.`;
      report({ ...atFrame(acknowledgement), cause: "ack-ahead", message });
    },
  },
});
