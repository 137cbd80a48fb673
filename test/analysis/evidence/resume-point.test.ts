import { expect, test } from "vitest";
import { purgedTo } from "../../helpers/scenes.ts";

test.each([
  [29, "30"],
  [30, null],
  [31, null],
])("with a purge seqno of 30, a resume from %i must repeat %s", (seqno, purge_seqno) => {
  expect(purgedTo(30).mutations(seqno).report().vbuckets).toMatchObject([
    { resume: { start_seqno: `${seqno}`, purge_seqno } },
  ]);
});
