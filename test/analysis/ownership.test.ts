// A consumer's vBuckets against the map, the high seqnos and each other.
import { expect, test } from "vitest";
import { Dialogue, opened, streaming } from "../../scripts/drivers/dialogue.ts";
import { story } from "../helpers/captures.ts";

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
  story(
    maps
      .reduce((each, map) => each.ask("get_cluster_config", {}, map), dialogue)
      .wait(6)
      .report(),
  );

test("a vBucket reopened on a node that the map no longer gives it to", () => {
  expect(after(reopened(), mapGiving(1))).toEqual(["stale-owner"]);
});

test.each([
  ["the node still owns it", reopened, [mapGiving(0)]],
  ["the map that says otherwise is older", reopened, [mapGiving(0, 9), mapGiving(1, 8)]],
  ["the consumer chose a replica from the start", () => streaming({ bucket: "shop" }), [mapGiving(1)]],
])("but not when %s", (_why, play, maps) => {
  expect(after(play(), ...maps)).toEqual([]);
});

test("streams at 0 beside streams at the high seqno, but not beside ones that resume", () => {
  const seqnos = [5, 6].map((vbucket) => ({ vbucket, seqno: 40 }));
  const starting = (start) =>
    opened().ask("get_all_vbucket_seqnos", {}, { seqnos }).request({ start }).request({ vbucket: 6 }).report();
  expect(starting(40).findings).toMatchObject([{ code: "mixed-starts", vbuckets: [6] }]);
  expect(starting(30).findings).toEqual([]);
});

test("a quiet feed without noops is said to be unknowable, and one with them is not", () => {
  expect(streaming().wait(30).report().findings).toMatchObject([{ code: "noops-off", severity: "note" }]);
  expect(
    streaming({ controls: { enable_noop: "true" } })
      .wait(30)
      .report().findings,
  ).toEqual([]);
  expect(story(new Dialogue().open().wait(30).report())).toEqual([]);
});
