import { expect, test } from "vitest";
import { encodeFrame } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import { withCollectionEvents } from "../../src/replay/recorded-collections.ts";
import { Manifest } from "../../src/simulator/cluster/manifest.ts";
import { itemsOf } from "../../src/simulator/cluster/snapshot.ts";

test.each([
  [1, [1]],
  [2, [1, 2]],
  [9, [1, 2, 9]],
])("a scope's and a collection's events take only the seqnos that are free below %i", (seqno, expected) => {
  const manifest = new Manifest();
  manifest.addCollection(8, "carts", 9);
  const frame = Frame.of(encodeFrame("mutation", { key: "k", collection: 8, fields: { by_seqno: seqno } }));
  const item = { seqno, frame, context: { dialect: "dcp", collections: true }, time: null };
  const snapshots = withCollectionEvents([{ start: seqno, end: seqno, flags: 1, items: () => [item] }], manifest);
  expect([...itemsOf(snapshots)].map((each) => each.seqno)).toEqual(expected);
});
