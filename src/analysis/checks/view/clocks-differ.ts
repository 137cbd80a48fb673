import { defineCheck, reportMarks } from "../check.ts";

export const clocksDiffer = defineCheck({
  code: "clocks-differ",
  kind: "view",
  severity: "note",
  meaning:
    "The inputs were timed by different clocks. The message gives the offset that was corrected, or says that none could be measured.",
  on: {
    mark: reportMarks("clocks"),
    takeover({ clocks, inWords, time, vbucket }, { report }) {
      if (clocks !== "unrelated" || inWords) return;
      report({
        cause: "unrelated",
        time,
        vbucket,
        message: () =>
          "A takeover's two legs come from inputs that share no packets, so their clocks cannot be compared. The time without an active copy is taken from one leg alone.",
      });
    },
  },
});
