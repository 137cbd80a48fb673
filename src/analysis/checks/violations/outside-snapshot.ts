import { atFrame, defineCheck } from "../check.ts";

export const outsideSnapshot = defineCheck({
  code: "outside-snapshot",
  kind: "violation",
  severity: "error",
  breach: "an item was outside any snapshot",
  meaning: "An item is outside its marker's range, or has no marker.",
  on: {
    misplacedItem(item, { report }) {
      const { connection, stream, name, seqno } = item;
      if (seqno <= stream.position) return;
      const { snapshot } = stream;
      const where = snapshot?.ranged
        ? `outside its snapshot ${snapshot.start}-${snapshot.end}`
        : "outside any snapshot";
      report({
        ...atFrame(item),
        message: `On ${connection.label}, ${name} with seqno ${seqno} of vBucket ${stream.vbucket} lies ${where}. A consumer node rejects this.`,
      });
    },
  },
});
