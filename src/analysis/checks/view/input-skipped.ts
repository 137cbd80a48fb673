import { defineCheck, reportMarks } from "../check.ts";

export const inputSkipped = defineCheck({
  code: "input-skipped",
  kind: "view",
  severity: "note",
  meaning: "A file was empty or no input, or a connection was in two inputs and was read from one.",
  on: { mark: reportMarks("input-skipped") },
});
