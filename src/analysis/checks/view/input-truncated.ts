import { defineCheck, reportMarks } from "../check.ts";

export const inputTruncated = defineCheck({
  code: "input-truncated",
  kind: "view",
  severity: "warning",
  meaning: "The file is cut off or damaged. dcpscope read it up to that point.",
  advice: "Stop tcpdump before copying its file.",
  on: { mark: reportMarks("input-truncated") },
});
