// Which finding is given as the cause of which.
import { describe, expect, test } from "vitest";
import { streaming } from "../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../src/index.ts";
import { capture } from "../../helpers/captures.ts";
import { beside } from "../../helpers/scenes.ts";

describe("a close just after another Open of the same name", () => {
  function closed(bucket, otherBucket) {
    const evicted = streaming({ bucket }).marker(0, 1).mutations(1);
    beside(evicted, { host: "10.0.0.8" }).open({ bucket: otherBucket });
    return evicted.hangUp("server").report().findings[0];
  }

  test.each([
    [null, null],
    ["shop", "shop"],
    ["shop", null],
  ])("is an eviction, with the buckets %s and %s", (bucket, other) => {
    expect(closed(bucket, other).message).toMatch(/same name, from 10\.0\.0\.8/);
  });

  test("is no eviction in another bucket, which has names of its own", () => {
    expect(closed("shop", "travel")).toMatchObject({
      code: "connection-closed",
      message: expect.not.stringContaining("10.0.0.8"),
    });
  });
});

test.each([
  ["manager-takeover-stopped.pcap.gz", "producer-silent"],
  ["manager-takeover-hangs.pcap.gz", "producer-silent"],
  ["destination-frozen.pcap.gz", "producer-silent"],
  ["source-frozen.pcap", "producer-silent"],
  ["manager-source-lost.pcap", "node-closed"],
  ["deletion-refused.pcap", "message-rejected"],
  ["fault-cut-pending.dcprec", "fault-injected"],
  ["poison-item.pcap", "no-progress"],
])("%s is one story, which begins with %s", async (file, code) => {
  const { findings } = await analyse(`test/cases/${file}`);
  expect(findings.length).toBeGreaterThan(1);
  expect(findings.map(({ caused_by }) => caused_by)).toEqual(findings.map((_, index) => (index === 0 ? null : 0)));
  expect(findings[0].code).toBe(code);
});

test("a consumer that freezes is one root, with its full window under it", () => {
  const frozen = streaming({ controls: { connection_buffer_size: "100" } })
    .marker(0, 9)
    .mutations(1);
  expect(frozen.wait(1).producer("noop").wait(10).report().findings).toMatchObject([
    { code: "noop-unanswered", caused_by: null },
    { code: "flow-control-stall", caused_by: 0 },
  ]);
});

test("a snapshot that the same close cut short is not given as the cause of an abort", async () => {
  expect((await analyse(capture("takeover-aborted-late"))).findings[0]).toMatchObject({
    code: "takeover-aborted",
    caused_by: null,
  });
});
