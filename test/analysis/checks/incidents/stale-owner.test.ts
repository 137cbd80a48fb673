import { expect, test } from "vitest";
import { Dialogue, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { NODE_2 } from "../../../helpers/scenes.ts";

const mapGiving = (owner, rev = 2) => ({
  cluster_map: {
    rev,
    name: "shop",
    vBucketServerMap: {
      serverList: ["10.0.0.1:11210", "10.0.0.2:11210"],
      vBucketMap: Array.from({ length: 8 }, () => [owner, 1 - owner]),
    },
  },
});

const reopened = () => streaming({ bucket: "shop" }).end("state_changed").request({ opaque: 6 });

const after = (dialogue, ...maps) =>
  maps.reduce((each, map) => each.ask("get_cluster_config", {}, map), dialogue).wait(6);

testCheck("stale-owner", {
  invalid: [
    {
      name: "a vBucket reopened on a node that the map no longer gives it to",
      input: () => after(reopened(), mapGiving(1)),
      severity: "warning",
      vbuckets: [5],
      details: { owner: NODE_2 },
    },
  ],
  valid: [
    { name: "the node still owns it", input: () => after(reopened(), mapGiving(0)) },
    { name: "the map that says otherwise is older", input: () => after(reopened(), mapGiving(0, 9), mapGiving(1, 8)) },
    {
      name: "the consumer chose a replica from the start",
      input: () => after(streaming({ bucket: "shop" }), mapGiving(1)),
    },
  ],
});

test("each node is named with its own vBuckets", () => {
  const map = mapGiving(1);
  map.cluster_map.vBucketServerMap.vBucketMap[6] = [0, 1];
  const first = reopened();
  new Dialogue({ beside: first, server: NODE_2 })
    .open({ bucket: "shop" })
    .request({ vbucket: 6 })
    .end("state_changed", { vbucket: 6 })
    .request({ vbucket: 6, opaque: 7 });
  const { findings } = after(first, map).report();
  expect(findings.filter(({ code }) => code === "stale-owner").map(({ message }) => message)).toEqual([
    expect.stringContaining("reopened vBucket 5 on 10.0.0.1:11210"),
    expect.stringContaining("reopened vBucket 6 on 10.0.0.2:11210"),
  ]);
});
