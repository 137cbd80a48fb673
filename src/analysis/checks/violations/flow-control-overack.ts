import { grouped } from "../../../text/words.ts";
import { atFrame, defineCheck } from "../check.ts";

export const flowControlOverack = defineCheck({
  code: "flow-control-overack",
  kind: "violation",
  severity: "warning",
  meaning: "The consumer acknowledged more than was outstanding, usually by counting noops or responses.",
  on: {
    excessAck(ack, { report }) {
      const { connection, bytes } = ack;
      const message = `The consumer of ${connection.label} acknowledged ${grouped(bytes)} bytes with only ${grouped(connection.flow.outstanding)} outstanding. Check that it does not count noops or responses.`;
      report({ ...atFrame(ack), message });
    },
  },
});
