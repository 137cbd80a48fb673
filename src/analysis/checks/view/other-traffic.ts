import { holdsNoDcp, listForeignTraffic } from "../../evidence/other-traffic.ts";
import { defineCheck } from "../check.ts";

export const otherTraffic = defineCheck({
  code: "other-traffic",
  kind: "view",
  severity: "note",
  meaning: "Other TCP traffic was ignored.",
  on: {
    session(model, { now, report }) {
      const listed = holdsNoDcp(model) ? [] : listForeignTraffic(model);
      if (listed.length > 0)
        report({ time: model.startTime ?? now, message: `Other TCP traffic was ignored: ${listed.join(", ")}.` });
    },
  },
});
