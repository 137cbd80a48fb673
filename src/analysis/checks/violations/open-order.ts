import { Op } from "../../../../dissectors/codes.ts";
import { atFrame, defineCheck } from "../check.ts";

export const openOrder = defineCheck({
  code: "open-order",
  kind: "violation",
  severity: "error",
  breach: "Open was missing or repeated",
  meaning: "DCP was sent before a successful Open, or Open was sent twice.",
  on: {
    secondOpen(at, { report }) {
      const message = `${at.connection.label} was opened a second time. A connection allows only one Open.`;
      report({ ...atFrame(at), cause: "twice", message });
    },
    unopened({ connection, seen, message }, { report }) {
      // A capture of the server's direction alone never shows the Open.
      if (message.family !== "dcp" || message.opcode === Op.open || connection.fromClient.frames === 0) return;
      report({
        ...atFrame({ connection, seen }),
        cause: "missing",
        message: `${message.name} was sent on ${connection.label} before a successful Open. A server refuses DCP commands until then.`,
      });
    },
  },
});
