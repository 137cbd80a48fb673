import { hex } from "../../../../dissectors/integers.ts";
import { atFrame, defineCheck } from "../check.ts";

export const noopOrder = defineCheck({
  code: "noop-order",
  kind: "violation",
  severity: "error",
  breach: "noops and their replies did not match",
  meaning: "A second noop came before the first was answered, or a reply has the wrong opaque.",
  on: {
    noop(second, { report }) {
      const { label, noops } = second.connection;
      if (!noops.unanswered?.binding) return;
      const message = `The producer of ${label} sent a noop while the one in frame ${noops.unanswered.frame} was unanswered.`;
      report({ ...atFrame(second), cause: "second", message });
    },
    noopReply(reply, { report }) {
      const { wholeSession, noops } = reply.connection;
      const { opaque } = reply.seen.frame;
      if (noops.unanswered?.opaque === opaque || !(noops.unanswered?.binding || wholeSession)) return;
      const expected = noops.unanswered ? `the noop had ${hex(noops.unanswered.opaque, 8)}` : "no noop was outstanding";
      const message = `A noop reply on ${reply.connection.label} has opaque ${hex(opaque, 8)}, but ${expected}. A producer disconnects when this happens.`;
      report({ ...atFrame(reply), cause: "opaque", message });
    },
  },
});
