import { opened } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

const seqnos = [5, 6].map((vbucket) => ({ vbucket, seqno: 40 }));
const starting = (start) =>
  opened().ask("get_all_vbucket_seqnos", {}, { seqnos }).request({ start }).request({ vbucket: 6 });

testCheck("mixed-starts", {
  invalid: [
    { name: "a stream at 0 beside one at the high seqno", input: () => starting(40), severity: "note", vbuckets: [6] },
  ],
  valid: [{ name: "a stream at 0 beside one that resumes", input: () => starting(30) }],
});
