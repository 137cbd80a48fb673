import { expect, test } from "vitest";
import { opened } from "../../../scripts/drivers/dialogue.ts";

test("requests that share an opaque are answered in the order in which they were made", () => {
  const feed = opened();
  for (const vbucket of [1, 2]) feed.consumer("stream_request", { end_seqno: 9 }, { vbucket, opaque: 0 });
  feed.producer("stream_request", {}, { opaque: 0, status: 0x22 });
  expect(feed.report().findings).toMatchObject([{ code: "stream-refused", vbuckets: [1] }]);
});
