import { expect, test } from "vitest";
import { shippedMessage } from "../../dissectors/catalog.ts";
import { assemble, encodeFrame } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import { deflate } from "../../dissectors/parts/snappy.ts";
import { learnCollections, withCollectionEvents } from "../../src/replay/recorded-collections.ts";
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

test.each([
  ["plain", 0x01, (bytes) => bytes],
  ["in Snappy", 0x03, deflate],
])("a manifest that is %s names its collections", (_form, datatype, pack) => {
  const scopes = [{ uid: "8", name: "shop", collections: [{ uid: "9", name: "carts" }] }];
  const value = pack(Buffer.from(JSON.stringify({ uid: "2", scopes })));
  const frame = Frame.of(assemble({ magic: 0x81, opcode: 0xba, datatype, value }));
  const manifest = new Manifest();
  learnCollections(manifest, [{ frame, message: shippedMessage(0xba) }]);
  expect([manifest.uid, manifest.pathOf(9)]).toEqual([2n, "shop.carts"]);
});
