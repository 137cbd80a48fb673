import { defineCheck } from "../check.ts";

export const faultInjected = defineCheck({
  code: "fault-injected",
  kind: "view",
  severity: "note",
  meaning: "One of your [fault rules](filters-and-faults.md#faults) acted.",
  on: {
    mark({ mark, frame }, { report }) {
      const { kind, time, text, connection, vbucket } = mark;
      if (kind !== "fault") return;
      // The text gives the rule and then, in brackets, the frame that it met.
      const cause = text.replace(/ \([^(]*\)$/, "");
      report({
        cause,
        time,
        connection,
        vbucket,
        frames: [frame],
        about: [mark],
        message: `A fault was injected: ${text}.`,
      });
    },
  },
});
