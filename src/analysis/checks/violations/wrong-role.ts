import { atFrame, defineCheck } from "../check.ts";

export const wrongRole = defineCheck({
  code: "wrong-role",
  kind: "violation",
  severity: "error",
  breach: "a message came from the wrong end",
  meaning: "A message came from the end that may not send it.",
  advice: "Check the producer flag in Open.",
  on: {
    wrongSender({ connection, seen, message }, { report }) {
      const toProducer = message.name === "add_stream" && seen.from === connection.consumer;
      const usualSender = message.from === "client" ? "TCP client" : message.from;
      const owner = toProducer ? "cluster manager, to a consumer node" : usualSender;
      report({
        ...atFrame({ connection, seen }),
        cause: message.name,
        message: `The ${seen.from} of ${connection.label} sent ${message.name}, which may come only from the ${owner}.`,
        advice: "Check the producer flag in its Open.",
      });
    },
  },
});
