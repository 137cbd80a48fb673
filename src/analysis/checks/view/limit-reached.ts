import { MAX_OPEN_PREPARES, MAX_PENDING_REQUESTS, MAX_REMEMBERED_KEYS } from "../../../base/limits.ts";
import { grouped } from "../../../base/words.ts";
import { atFrame, defineCheck, reportMarks } from "../check.ts";

const GIVEN_UP = {
  requests: `More than ${grouped(MAX_PENDING_REQUESTS)} requests were unanswered on one connection, so the oldest were forgotten.`,
  prepares: `More than ${grouped(MAX_OPEN_PREPARES)} prepares were open on one connection, so the checks that need a stream's history were turned off.`,
  keys: `The check for repeated keys remembers ${grouped(MAX_REMEMBERED_KEYS)} keys. It may have missed repeats of later ones.`,
};

export const limitReached = defineCheck({
  code: "limit-reached",
  kind: "view",
  severity: "warning",
  meaning: "A [limit](limits.md) was exceeded. The message says what dcpscope dropped or stopped checking.",
  advice: "Filter the input to make it smaller.",
  on: {
    mark: reportMarks("limit-reached"),
    limit({ connection, seen, of }, { report }) {
      // With one direction out of view, no request is ever seen to be answered.
      if (of === "requests" && !connection.heardBoth) return;
      const place = atFrame({ connection, seen });
      report({ ...place, vbucket: of === "requests" ? null : place.vbucket, cause: of, message: () => GIVEN_UP[of] });
    },
  },
});
