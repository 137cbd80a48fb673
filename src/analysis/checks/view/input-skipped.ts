import { defineCheck, reportMarks } from "../check.ts";

export const inputSkipped = defineCheck({
  code: "input-skipped",
  kind: "view",
  severity: "note",
  meaning:
    "A file was empty, or was not a capture, a recording or a log. Or a connection was in two inputs, and dcpscope read it from only one.",
  on: { mark: reportMarks("input-skipped") },
});
