// The summary, held to what was done to the nodes in each capture.
import { expect, test } from "vitest";
import { streaming } from "../../scripts/drivers/dialogue.ts";
import { analyse } from "../../src/index.ts";
import { casePath } from "../helpers/cases.ts";

test.each([
  ["manager-takeover-hangs.pcap.gz", /^Node 127\.0\.0\.1:31210 .* for 10\.0 s, which held up the move of vBucket 21/],
  ["destination-frozen.pcap.gz", /^Node 127\.0\.0\.1:32210 .*, which .*held up the move of vBucket 12\b[^.]*\.$/],
  ["fault-cut-pending.dcprec", /^The proxy injected a fault .*, which aborted the move of vBucket 20/],
  ["failover-java.pcap", /^\S.* roll back vBuckets 0-3 after a failover or a crash that lost 16 changes/],
  ["manager-rebalance.pcap.gz", /^5 vBuckets moved to another node\. No fault was seen/],
  ["slow-reader.pcap.gz", /the consumer set the pace of "search-feed"\.$/],
  ["skips-ahead.pcap.gz", /skipped changes unless a group member outside the input read them\.$/],
  [
    "one-way-partition.pcap.gz",
    /^On the connection of the replica on \S+, nothing got through to 10\.77\.1\.1 \(that host was up\) for 13\.\d s, which silenced the producer\.$/,
  ],
  ["crash-and-warmup.pcap.gz", /closed .* Also, .* roll back vBuckets 20-22 .* lost 18 changes\.$/],
  ["stream-id-zero.pcap", /stream_request .*sid: must be .* from 1 .* was refused with invalid_stream_id\.$/],
  ["stall-joined-late-ok.pcap", /began before the capture/],
])("%s is summed up as %s", async (file, words) => {
  expect((await analyse(casePath(file))).summary).toMatch(words);
});

test("a quiet session says what was sent, and to whom", () => {
  expect(streaming().marker(0, 2).mutations(1, 2).report().summary).toBe(
    'No fault was seen in 2 changes of 1 vBucket sent to "feed".',
  );
});

test("a violation says what was broken, and for whom", () => {
  expect(streaming().marker(0, 9).mutations(2, 1).report().summary).toMatch(
    /protocol was broken.*"feed".*seqno did not rise/,
  );
});

test("a close points at its own line, and not at the wait that it began", async () => {
  const { findings, story } = await analyse(casePath("source-frozen.pcap"));
  const linesOf = (wanted) =>
    findings.filter(({ code }) => code === wanted).flatMap((finding) => finding.story.map((at) => story[at].text));
  expect(linesOf("connection-closed")).toEqual(Array(2).fill(expect.stringContaining("was closed")));
  expect(linesOf("producer-silent")).toEqual(Array(2).fill(expect.stringContaining("sent nothing")));
});
