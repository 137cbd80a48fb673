import { faultText } from "../../../wire/events.ts";
import { defineCheck } from "../check.ts";

export const faultInjected = defineCheck({
  code: "fault-injected",
  kind: "view",
  severity: "note",
  meaning: "One of your [fault rules](filters-and-faults.md#faults) acted.",
  on: {
    mark({ mark, frame }, { report }) {
      if (mark.kind !== "fault") return;
      const { time, rule, connection, vbucket } = mark;
      report({
        cause: rule,
        time,
        connection,
        vbucket,
        frames: [frame],
        about: [mark],
        gist: `the proxy injected a fault (${mark.action})`,
        message: `A fault was injected: ${faultText(mark)}.`,
      });
    },
  },
});
