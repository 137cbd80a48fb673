import { counted } from "../../../base/words.ts";
import { defineCheck } from "../check.ts";

export const frameCut = defineCheck({
  code: "frame-cut",
  kind: "view",
  severity: "note",
  meaning: "The input or the connection ends inside a frame.",
  on: {
    connection({ id, label, closed, encrypted, coverage: { cutFrame } }, { report }) {
      if (!cutFrame || encrypted) return;
      const ending = closed ? "The connection closed" : "The input ends";
      const message = `${ending} ${counted(cutFrame.bytes, "byte")} into a frame from the ${cutFrame.from} of ${label}, so that frame is truncated and not counted.`;
      report({
        topics: ["close"],
        connection: id,
        time: cutFrame.time,
        follows: closed ?? undefined,
        message,
      });
    },
  },
});
