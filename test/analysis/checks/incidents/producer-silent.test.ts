import { expect, test } from "vitest";
import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../../src/index.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { late, noops, noopsEvery } from "../../../helpers/scenes.ts";

testCheck("producer-silent", {
  invalid: [
    {
      name: "a silence",
      input: () => streaming(noopsEvery(2)).wait(6),
      severity: "warning",
      vbuckets: [5],
      details: { noop_interval_ms: 2000, inferred: false },
    },
    {
      name: "a silence that ended",
      input: () => noops(streaming(noopsEvery(2)), 1, 9),
      severity: "warning",
      vbuckets: [5],
      details: { duration_ms: expect.closeTo(9000, -1) },
    },
    {
      name: "a silence in a late capture",
      input: () => noops(late(), 3, 4).wait(11),
      severity: "warning",
      details: { inferred: true },
      story: ["producer-silent", "joined-late"],
    },
  ],
  valid: [
    { name: "noops at their interval", input: () => noops(streaming(noopsEvery(2)), 9, 2).wait(4) },
    {
      name: "noops at their interval in a late capture",
      input: () => noops(late(), 3, 4).wait(9),
      story: ["joined-late"],
    },
  ],
});

test("a frozen process is told from a dead path by its host's TCP acknowledgements", async () => {
  expect((await analyse("test/cases/source-frozen.pcap")).findings[0].advice).toContain("the path worked");
  expect((await analyse("test/cases/producer-goes-silent.pcap")).findings[0].advice).toContain(
    "or the network path to it was down",
  );
});
