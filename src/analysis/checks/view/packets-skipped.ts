import { defineCheck, reportMarks } from "../check.ts";

export const packetsSkipped = defineCheck({
  code: "packets-skipped",
  kind: "view",
  severity: "note",
  meaning: "Some packets could not be read as TCP. The message counts them by reason.",
  on: { mark: reportMarks("packets-skipped") },
});
