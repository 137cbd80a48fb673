import { grouped } from "../../../base/words.ts";
import { atFrame, defineCheck } from "../check.ts";

export const flowControlOverrun = defineCheck({
  code: "flow-control-overrun",
  kind: "violation",
  severity: "error",
  breach: "the producer sent data while the window was full",
  meaning: "The producer sent data while the window was full.",
  on: {
    sentIntoFullWindow(sent, { report }) {
      const message = `The producer of ${sent.connection.label} sent a message with ${grouped(sent.outstanding)} bytes already outstanding in a window of ${grouped(sent.window)}.`;
      report({ ...atFrame(sent), message });
    },
  },
});
