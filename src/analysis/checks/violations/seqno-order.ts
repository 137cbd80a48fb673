import { atFrame, defineCheck } from "../check.ts";

export const seqnoOrder = defineCheck({
  code: "seqno-order",
  kind: "violation",
  severity: "error",
  breach: "a seqno did not rise",
  meaning: "An item's seqno is not above the one before.",
  on: {
    misplacedItem(item, { report }) {
      const { connection, stream, name, seqno } = item;
      if (seqno > stream.position) return;
      const bound = stream.lastSeqno === null ? `the requested start ${stream.position}` : `${stream.position}`;
      report({
        ...atFrame(item),
        message: `vBucket ${stream.vbucket} went backwards on ${connection.label}: ${name} has seqno ${seqno}, which is not above ${bound}. A consumer node rejects this.`,
      });
    },
  },
});
